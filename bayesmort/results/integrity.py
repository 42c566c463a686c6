"""Checks that a saved fit is whole, and that opening it opens no other file."""

import hashlib
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from bayesmort.errors import DataError

_MARK = b"\nbayesmort sha256 "
_SEAL_BYTES = len(_MARK) + 64
_CHUNK = 2**22


def seal(content: bytes | memoryview) -> bytes:
    """The checksum that follows a file's content. HDF5 ignores what lies past its own end."""
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def is_sealed(path: Path) -> bool:
    """Whether the file ends in a checksum. A wrong one raises, before HDF5 meets the damage."""
    left, digest = path.stat().st_size - _SEAL_BYTES, hashlib.sha256()
    with path.open("rb") as file:
        file.seek(max(left, 0))
        if not (end := file.read()).startswith(_MARK):
            return False
        file.seek(0)
        for first in range(0, left, _CHUNK):
            digest.update(file.read(min(_CHUNK, left - first)))
    if end != _MARK + digest.hexdigest().encode():
        raise ValueError("its checksum is wrong")
    return True


def checksums(tree: xr.DataTree) -> dict[str, str]:
    """A hash of each group's values and attributes, which survives a copy by a NetCDF tool."""
    found = {}
    for node in tree.subtree:
        attrs = {str(k): v for k, v in node.attrs.items() if k != "bayesmort_checksums"}
        digest = hashlib.sha256(_text(sorted(attrs.items())))
        for name, variable in sorted(node.variables.items(), key=lambda item: str(item[0])):
            values = variable.to_numpy()
            digest.update(_text([(str(name), [*variable.dims, *values.shape])]))
            if values.dtype.kind in "biuf":
                digest.update(np.ascontiguousarray(values, "<f8").ravel().data)
            else:
                digest.update(_text([("", values)]))
        found[node.path] = digest.hexdigest()
    return found


def refuse_other_files(path: Path) -> None:
    """Raise if any part of an HDF5 file is kept in another, without opening that one."""

    def outside(name: str, link: object) -> str | None:
        if not isinstance(link, h5py.HardLink):
            return name
        part = file[name]
        elsewhere = isinstance(part, h5py.Dataset) and (part.external or part.is_virtual)
        return name if elsewhere else None

    with h5py.File(path, "r") as file:
        if name := file.visititems_links(outside):
            raise DataError(
                f"its part {name!r} is a link to another place, which Fit.save never writes and "
                "bayesmort does not follow. Use the file as it was saved."
            )


def _text(items: list[tuple[str, Any]]) -> bytes:
    return json.dumps(
        [(key, np.ravel(value).tolist()) for key, value in items], default=str
    ).encode()
