"""The public interface, found from the package itself, for the reference and the tests."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

import bayesmort
from bayesmort.components import ages, priors, series

#: The components that stay the same between releases, for users' own models.
FOR_MODELS = (
    ages.age_profile,
    priors.scale_prior,
    series.random_walk,
    series.walk_forward,
    series.shocks,
)


def public() -> dict[str, Any]:
    """Every public function and class by its full name, with the results that they return."""
    found = dict(_exported(bayesmort, "bayesmort"))
    found |= {f"{each.__module__}.{each.__name__}": each for each in FOR_MODELS}
    for name, thing in list(found.items()):
        for _, member in members(name, thing):
            returned = getattr(member, "__annotations__", {}).get("return")
            if _is_result(returned) and returned not in found.values():
                found[f"{returned.__module__}.{returned.__name__}"] = returned
    return found


def members(name: str, thing: Any) -> Iterator[tuple[str, Any]]:
    """A function or class, and then the functions behind a class's methods and properties."""
    yield name, thing
    for kind in filter(_ours, getattr(thing, "__mro__", ())):
        for key, value in vars(kind).items():
            if not key.startswith("_") and inspect.getattr_static(thing, key) is value:
                member = getattr(thing, key)
                if isinstance(member, property | cached_property):
                    member = member.fget if isinstance(member, property) else member.func
                if inspect.isroutine(member):
                    yield f"{name}.{key}", member


def _exported(module: ModuleType, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from _exported(thing, f"{prefix}.{name}")
        elif callable(thing):
            yield f"{prefix}.{name}", thing


def _is_result(kind: Any) -> bool:
    return inspect.isclass(kind) and _ours(kind) and ".components." not in kind.__module__


def _ours(kind: type) -> bool:
    return kind.__module__.startswith("bayesmort.")
