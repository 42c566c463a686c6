"""Models by name, for the command line and for saved fits. Importing this does not load PyMC."""

from typing import TYPE_CHECKING, Any

import bayesmort
from bayesmort.errors import DataError

if TYPE_CHECKING:
    from bayesmort.models.base import MortalityModel

#: The command line's name for each built-in model, and its class in `bayesmort`.
MODELS = {
    "local-trend": "LocalTrend",
    "lee-carter": "LeeCarter",
    "coherent": "Coherent",
    "li-lee": "LiLee",
    "state-space": "StateSpace",
    "spatial-siler": "SpatialSiler",
    "stad": "STAD",
    "cohort-cbd": "CohortCBD",
    "apc": "APC",
    "cbd": "CBD",
    "renshaw-haberman": "RenshawHaberman",
    "m6": "M6",
    "m7": "M7",
    "m8": "M8",
    "plat": "Plat",
}
DEFAULT_MODEL = "local-trend"


def by_name(name: str) -> type["MortalityModel"]:
    """The class for a command-line name such as "lee-carter"."""
    if name.lower() not in MODELS:
        raise DataError(f"Unknown model {name!r}. Choose from {', '.join(MODELS)}.")
    return getattr(bayesmort, MODELS[name.lower()])


def from_spec(spec: dict[str, Any]) -> "MortalityModel":
    """The model that `to_spec` described."""
    return class_for(spec["model"])(**spec["options"])


def class_for(name: str) -> type["MortalityModel"]:
    """The class with this name in a saved fit. A file never chooses what is imported."""
    from bayesmort.models.base import DEFINED  # which loads PyMC

    kind = getattr(bayesmort, name) if name in MODELS.values() else DEFINED.get(name)
    if kind is None:
        raise DataError(
            f"The model {name.removeprefix('user.')} is not defined. If it is your own, define or "
            "import its class first. Otherwise upgrade bayesmort."
        )
    return kind
