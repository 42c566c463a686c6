"""Cells to records.

sheet_choice     which sheets to read
layout           where the table is; `header` reads its columns, with the help of `names`
records          one record for each value, with its labels
measure_choice   which records are deaths, exposures or rates; `numbers` and `values` read them
"""
