"""A quick density, and sparse coordinates, for graphs whose log rates are linear in their effects.

Nothing here compiles a graph. docs/sampling.md gives the method.
"""
