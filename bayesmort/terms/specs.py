"""What terms and rules share: they are frozen values that print briefly and are saved as JSON."""

import inspect
from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from bayesmort.catalogue import from_spec, saved_name
from bayesmort.components.covariates import Covariates
from bayesmort.components.priors import FIXED, Prior
from bayesmort.data.adjacency import Adjacency
from bayesmort.errors import DataError

_DEFINED: dict[str, type["Spec"]] = {}


@dataclass(frozen=True)
class Spec:
    """A frozen dataclass whose fields are all that it knows."""

    _from_files: ClassVar[tuple[str, ...]] = ()  # fields that take a path, and keep its content

    def __init_subclass__(cls) -> None:
        _DEFINED[saved_name(cls)] = cls
        if "__repr__" not in vars(cls):  # or the dataclass would write its own
            cls.__repr__ = Spec.__repr__  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        """Check the options."""

    def __repr__(self) -> str:
        ordered = sorted(fields(self), key=lambda each: bool(each.kw_only))
        shown = (each.name for each in ordered if each.repr and not self._is_default(each))
        return f"{type(self).__name__}({', '.join(f'{x}={getattr(self, x)!r}' for x in shown)})"

    @property
    def equation(self) -> str:
        """The indented lines of its docstring, or else the first line."""
        return first_equation(type(self))

    def to_dict(self) -> dict[str, Any]:
        """Its class and every option, ready for JSON."""
        given = (x for x in fields(self) if x.init)
        options = {x.name: plain(getattr(self, x.name), self, x.name) for x in given}
        return {"class": saved_name(type(self)), "options": options}

    def _is_default(self, field: Field) -> bool:
        default = field.default if field.default_factory is MISSING else field.default_factory()
        return repr(getattr(self, field.name)) == repr(default)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check(self, name: str, low: float, high: float, *, below: bool = False) -> None:
        """Refuse an option that is not a number from `low` to `high`, or to `below` it."""
        value = getattr(self, name)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and low <= value and (value < high if below else value <= high)):
            span = f"and {'below' if below else 'at most'} {high:g}" if high < np.inf else "finite"
            raise ValueError(
                f"{type(self).__name__}'s {name} must be at least {low:g}, {span}, not {value!r}."
            )


def first_equation(kind: type) -> str:
    text = inspect.cleandoc(kind.__doc__ or "").split("\nParameters\n")[0]
    indented = [line.strip() for line in text.splitlines() if line.startswith("    ")]
    return "; ".join(indented) or text.partition("\n")[0]


def from_dict(saved: Any) -> Any:
    """What `Spec.to_dict` described. It imports nothing and opens no file."""
    if isinstance(saved, list):
        return [from_dict(item) for item in saved]
    if not isinstance(saved, Mapping):
        return saved
    name, options = saved["class"], saved["options"]
    match name:
        case "Prior":
            return Prior(FIXED, value=0).overridden(options)
        case "Covariates":
            return Covariates.from_dict(options)
        case "Adjacency":
            return Adjacency.from_dict(options)
        case "model":
            return from_spec(options)
        case "tuple":
            return tuple(map(from_dict, options))
        case "dict":
            return {from_dict(key): from_dict(value) for key, value in options}
        case "array":
            return np.array(options)
    if name not in _DEFINED:
        raise DataError(
            f"The term or rule {name.removeprefix('user.')} is not defined. If it is your own, "
            "define or import its class first. Otherwise upgrade bayesmort."
        )
    if paths := [x for x in _DEFINED[name]._from_files if isinstance(options.get(x), str)]:
        raise DataError(
            f"its {name} has the text {options[paths[0]]!r}, where Fit.save keeps the content "
            "itself. Loading opens no other file. Use the fit as it was saved."
        )
    return _DEFINED[name](**{key: from_dict(value) for key, value in options.items()})


def plain(value: Any, owner: Spec, option: str) -> Any:
    """The value of an option in the form that `from_dict` takes back."""

    def tagged(name: str, content: Any) -> dict[str, Any]:
        return {"class": name, "options": content}

    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, Prior | Covariates | Adjacency):
        return tagged(type(value).__name__, value.to_dict())
    if hasattr(value, "to_spec"):
        return tagged("model", value.to_spec())
    if isinstance(value, Mapping):
        return tagged("dict", plain([list(pair) for pair in value.items()], owner, option))
    if isinstance(value, list | tuple | range):
        items = [plain(item, owner, option) for item in value]
        return items if isinstance(value, list) else tagged("tuple", items)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufU":
        return tagged("array", value.tolist())
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float | None):
        return value
    raise TypeError(
        f"{type(owner).__name__}'s {option} is a {type(value).__name__}, which cannot be saved. "
        "Keep options to numbers, text, priors, arrays, and lists or dicts of them."
    )
