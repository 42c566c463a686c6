"""Cells to records.

sheet_choice     which sheets to read
layout           where the table is, under the header that `header_search` finds and `header` reads
records          one record for each value, with its labels; `code_columns` pairs codes with them
periods          years that stand for longer periods, as only the title says
row_choice       the rows and sums that were asked for; `whole_years` does so for weeks and months
measure_choice   which records are deaths, exposures or rates; `numbers` and `values` read them
statements       what columns beside the numbers say about them

`names`, `age_labels` and `year_labels` know the words.
"""
