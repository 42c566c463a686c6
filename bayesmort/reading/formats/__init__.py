"""Bytes to cells: unpacking, decoding and splitting, before any cell has a meaning.

files               unpack and decode bytes
delimited, workbooks, frames, statistical_cubes
                    one kind of source each, which becomes a `grid`
formulas            the cells of a workbook that were never calculated
"""
