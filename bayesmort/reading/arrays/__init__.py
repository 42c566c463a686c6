"""Records to checked arrays.

cube          records become a labelled array, through `axes`, `age_groups` and `absent_rows`
repeats       one record for each cell; `divisions` adds up over columns such as cause
exposures     populations become person-years, and probabilities become rates
age_basis     deaths by the age at the year's end become those by age at death
align         deaths meet exposures
totals        regions that are sums of others, which `nesting` finds
credibility   faults that show only in the whole, among them those of the `age_pattern`
"""
