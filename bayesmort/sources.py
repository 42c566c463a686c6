"""Hashes of code, by which caches and checkpoints follow the source that made them."""

import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from numbers import Number
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

_LIBRARIES = tuple(sysconfig.get_paths()[name] for name in ("stdlib", "purelib", "platlib"))


def package_hash(folder: Path = Path(__file__).parent) -> str:
    """A hash of every source file of bayesmort, wherever it is installed."""
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*.py")):
        digest.update(f"{name}\0{(folder / name).read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()


def code_hash(thing: Any, *settings: Any, without: str = "") -> str:
    """A hash of a function or class, and of the functions and constants that it uses, in turn.

    Comments, docstrings and line numbers do not count. Installed libraries other than the thing's
    own and bayesmort count by name alone, as does the package `without`.
    """
    walk = _Walk({"bayesmort", _package(thing)} - {without}, without)
    return hashlib.sha256(ascii(list(walk.parts((thing, settings)))).encode()).hexdigest()


class _Walk:
    def __init__(self, followed: set[str], without: str) -> None:
        self._followed, self._without = followed, without
        self._seen: dict[int, Any] = {}  # holds each object, so that its id is not used again

    def parts(self, thing: Any) -> Iterator[str]:
        if isinstance(thing, Number | str | bytes | range | np.generic | Path | None):
            yield repr(thing)
        elif isinstance(thing, tuple):
            yield f"({len(thing)}"
            for item in thing:
                yield from self.parts(item)
        elif isinstance(thing, set | frozenset):
            yield from sorted(map(repr, thing))
        elif id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            yield from self.parts(self._contents(thing))

    def _contents(self, thing: Any) -> tuple:
        if isinstance(thing, list | Mapping):
            return tuple(thing.items() if isinstance(thing, Mapping) else thing)
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_names, thing.co_consts
        if inspect.isclass(thing) or inspect.isfunction(thing):
            name = thing.__module__, thing.__qualname__
            if not self._follows(thing):
                return name
            return name, self._class(thing) if inspect.isclass(thing) else self._function(thing)
        if isinstance(thing, functools.partial):
            return thing.func, thing.args, thing.keywords
        if inspect.ismodule(thing):
            return (thing.__name__,)
        if hasattr(type(thing), "__array__"):
            values = np.asarray(thing)
            return values.shape, values.tolist() if values.dtype == object else values.tobytes()
        if is_dataclass(thing):
            return type(thing), [getattr(thing, each.name, None) for each in fields(thing)]
        # Numba's functions, properties and other wrappers
        inner = ("__wrapped__", "__func__", "fget", "func", "targetoptions", "__name__")
        return type(thing).__name__, [getattr(thing, name, None) for name in inner]

    def _class(self, kind: type) -> tuple:
        members = {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith(("__", "_abc")) or name in ("__post_init__", "__call__")
        }
        return kind.__bases__, members

    def _function(self, function: Any) -> tuple:
        code = function.__code__
        names = sorted(set(_names(code)))
        used = [function.__globals__.get(name) for name in names]
        used += [cell.cell_contents for cell in function.__closure__ or ()]
        for module in used:  # which grows, for a module inside another
            if inspect.ismodule(module) and self._follows(module):
                found = (vars(module).get(name) for name in names)
                used += [each for each in found if not any(each is known for known in used)]
        constants = [each for each in code.co_consts if each is not function.__doc__]
        defaults = function.__defaults__, function.__kwdefaults__
        return code.co_code, code.co_names, constants, defaults, used

    def _follows(self, thing: Any) -> bool:
        package = _package(thing)
        if package in self._followed or package == "__main__":
            return True
        file = getattr(sys.modules.get(package), "__file__", None)
        installed = file is None or file.startswith(_LIBRARIES) or "site-packages" in file
        return package != self._without and not installed


def _package(thing: Any) -> str:
    return str(thing.__name__ if inspect.ismodule(thing) else thing.__module__).partition(".")[0]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
