"""The steps of `bayesmort.read`, in order.

files      unpack and decode bytes
sources    text, sheets, Parquet and objects become a `grid` of cells
layout     find the table in a grid, with the help of `names`
records    one record for each value, with its labels
measures   which records are deaths, exposures or rates; `numbers` reads their values
cube       records become a labelled array, with `age_groups` and `periods` as its axes
exposures  populations become person-years
align      deaths meet exposures
checks     faults that show only in the whole
"""
