"""Bytes to cells: unpacking, decoding and splitting, before any cell has a meaning."""
