"""Models by name, for the command line and for saved fits. Importing this does not load PyMC."""

import re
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
    "causes": "Causes",
    "small-areas": "SmallAreas",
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
    """The model that `to_spec` described. It opens no file."""
    kind = class_for(spec["model"])
    for name, value in spec["options"].items():
        if isinstance(value, str) and _takes_a_file(kind, name):
            raise DataError(
                f"its option {name} is the text {value!r}, where Fit.save keeps the content "
                "itself. Loading opens no other file. Use the fit as it was saved."
            )
    return kind(**spec["options"])


def class_for(name: str) -> type["MortalityModel"]:
    """The class with this name in a saved fit. A file never chooses what is imported."""
    for public in [name] if name in MODELS.values() else ["LocalTrend", "Additive", "Experience"]:
        defined = getattr(bayesmort, public)._defined  # which each class joins as it is imported
    if (kind := defined.get(name)) is None:
        raise DataError(
            f"The model {name.removeprefix('user.')} is not defined. If it is your own, define or "
            "import its class first. Otherwise upgrade bayesmort."
        )
    return kind


def saved_name(kind: type) -> str:
    """A class's name in a saved fit. A user's own class never shadows a built-in one."""
    return kind.__name__ if is_built_in(kind) else f"user.{kind.__name__}"


def snake_name(kind: type) -> str:
    """A class's name as that of a term or rule: "lee_carter"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower()


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("bayesmort.")


def _takes_a_file(kind: type, option: str) -> bool:
    """Whether `option` is one that a built-in model reads from a path. A test tries them all."""
    owners = filter(is_built_in, kind.__mro__)
    return option in ("adjacency", "covariates") and any(hasattr(x, option) for x in owners)
