"""From a file, as its publisher laid it out, to `MortalityData`. Nothing here loads PyMC.

`reader` runs the stages, through `one_file` and `joining`, and `options` carries its arguments and
notes through them.

formats      bytes become a grid of cells; `sources` picks the format
tables       cells become records: one for each value, with its labels
publishers   what an office's files mean, and do not say
arrays       records become labelled arrays, which are joined and checked

`neighbours` reads graphs of regions.
"""
