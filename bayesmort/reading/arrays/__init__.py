"""Records to checked arrays.

cube          records become a labelled array, through `axes`, `age_groups` and `repeats`
exposures     populations become person-years, and probabilities become rates
align         deaths meet exposures
credibility   faults that show only in the whole
"""
