"""Open a saved fit, and make its model again."""

from pathlib import Path

from bayesmort.catalogue import from_spec
from bayesmort.results import storage
from bayesmort.results.fit import Fit


def load(path: str | Path) -> Fit:
    """Open a fit that `Fit.save` wrote, in this release or an earlier one."""
    return Fit(*storage.read(path, from_spec))
