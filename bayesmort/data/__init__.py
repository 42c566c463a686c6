"""Mortality data, neighbour graphs, their readers and the bundled sets. Nothing here loads PyMC."""

from bayesmort.data import datasets
from bayesmort.data.adjacency import Adjacency
from bayesmort.data.adjacency_reader import read_adjacency
from bayesmort.data.mortality import MortalityData
from bayesmort.data.reader import read

__all__ = ["Adjacency", "MortalityData", "datasets", "read", "read_adjacency"]
