"""The steps of `bayesmort.read`, in order. `options` carries its arguments and notes through them.

files      unpack and decode bytes
sources    sheets, Parquet, objects and `delimited` text become a `grid` of cells
workbooks  choose the sheets
layout     find the table in a grid; `header` reads its columns, with the help of `names`
records    one record for each value, with its labels
measures   which records are deaths, exposures or rates; `numbers` and `values` read them
cube       records become a labelled array, through `axes`, `age_groups` and `repeats`
exposures  populations become person-years, and probabilities become rates
align      deaths meet exposures
checks     faults that show only in the whole
"""
