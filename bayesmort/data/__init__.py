"""Mortality data, neighbour graphs and the bundled sets. Nothing here loads PyMC."""

from bayesmort.data import datasets as datasets
from bayesmort.data.adjacency import Adjacency as Adjacency
from bayesmort.data.mortality import MortalityData as MortalityData
