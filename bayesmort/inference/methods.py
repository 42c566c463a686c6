"""The methods of inference, by name."""

from bayesmort.inference.approximations import advi, laplace
from bayesmort.inference.nuts import nuts
from bayesmort.inference.settings import Settings

__all__ = ["METHODS", "Settings", "advi"]

METHODS = {"nuts": nuts, "advi": advi, "laplace": laplace}
