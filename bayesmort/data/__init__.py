"""Mortality data, neighbour graphs, their readers and the bundled sets. Nothing here loads PyMC."""

from bayesmort.data.mortality import MortalityData
from bayesmort.data.reader import read

__all__ = ["MortalityData", "read"]
