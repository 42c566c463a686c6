"""The saved form of a fit: one NetCDF file. docs/saved-fits.md describes it."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5netcdf
import h5py
import pymc as pm
import xarray as xr

from bayesmort import limits
from bayesmort._version import __version__
from bayesmort.catalogue import class_for
from bayesmort.data import MortalityData
from bayesmort.errors import DataError
from bayesmort.output import atomic_path
from bayesmort.results import integrity
from bayesmort.results.fingerprints import Fingerprint, fingerprint

if TYPE_CHECKING:
    from bayesmort.results.protocol import Model

FORMAT_VERSION = 3
_DATA = "mortality_data"
_NEEDED = (_DATA, "posterior", "sample_stats", "constant_data")


def write(
    path: str | Path,
    model: "Model",
    data: MortalityData,
    idata: xr.DataTree,
    overwrite: bool,
    graph: pm.Model,
) -> None:
    """Save a fit. The file appears whole or not at all."""
    try:
        marks = fingerprint(graph, idata["posterior"].to_dataset())
    except DataError as error:
        raise DataError(f"The fit cannot be saved without its model's draws: {error}.") from None
    tree = idata.copy()
    tree[_DATA] = data.to_dataset()
    tree.attrs |= {
        "bayesmort_format": FORMAT_VERSION,
        "bayesmort_version": __version__,
        "bayesmort_model": json.dumps(model.to_spec()),
        "bayesmort_terms": json.dumps({k: v.to_dict() for k, v in model._named(data).items()}),
        "bayesmort_graph": json.dumps(marks),
    }
    tree.attrs["bayesmort_checksums"] = json.dumps(integrity.checksums(tree))
    with atomic_path(path, overwrite=overwrite) as temporary:
        # HDF5 can crash the process when a disk fills, so it writes to memory and Python to disk.
        content = _as_netcdf(tree)
        temporary.write_bytes(content)
        with temporary.open("ab") as file:
            file.write(integrity.seal(content))


class _Remembering(h5py.File):
    """Opens each object once. h5netcdf asks for each dozens of times, which doubles a save."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._opened: dict[str, Any] = {}

    def __getitem__(self, path: str) -> Any:
        if path not in self._opened or self._opened[path].name != path:  # if moved or deleted
            self._opened[path] = super().__getitem__(path)
        return self._opened[path]


def _as_netcdf(tree: xr.DataTree) -> bytes:
    """What `tree.to_netcdf` writes. That imports Dask, and beside a cluster asks it for a lock."""
    memory = io.BytesIO()
    with _Remembering(memory, "w", track_order=True) as hdf, h5netcdf.File(hdf, "w") as file:
        for node in tree.subtree:
            store = xr.backends.H5NetCDFStore(file, node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store)
    return memory.getvalue()  # not a view, which crashes Python if an exception keeps it


def read(
    path: str | Path,
    make_model: Callable[[dict[str, Any], int, MortalityData], "Model"],
    with_terms: Callable[["Model", MortalityData, dict[str, Any]], "Model"],
) -> tuple["Model", MortalityData, xr.DataTree, Fingerprint | None]:
    """The model, data and draws in a saved fit, and from format 2 its graph's fingerprint."""
    if Path(path).is_dir():
        raise DataError(f"{path} is a folder. Name one of its saved fits, which end in .nc.")
    if not Path(path).is_file():
        raise DataError(f"{path}: there is no such file.")
    try:
        sealed = integrity.is_sealed(Path(path))
        integrity.refuse_other_files(Path(path))
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            _check_format(tree)
            limits.check_memory(tree.nbytes, "This fit", "Open it on a larger machine.")
            tree = tree.load()
        version, marks = tree.attrs["bayesmort_format"], None
        spec = json.loads(tree.attrs["bayesmort_model"])
        class_for(spec["model"])  # an unknown one is named before anything else
        if version > 1 or "bayesmort_checksums" in tree.attrs:
            marks = json.loads(tree.attrs["bayesmort_graph"])
            if not sealed:  # as after a copy by a NetCDF tool
                _check_content(tree)
        data = MortalityData.from_dataset(tree[_DATA].to_dataset())
        model = make_model(spec, version, data)
        if version > 2:
            model = with_terms(model, data, json.loads(tree.attrs["bayesmort_terms"]))
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except (OSError, RuntimeError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} is not a whole bayesmort fit: it is cut short, damaged or another kind of "
            f"file ({error}). Copy it again, or repeat the fit."
        ) from error
    idata = tree.drop_nodes(_DATA)
    idata.attrs = {k: v for k, v in tree.attrs.items() if not str(k).startswith("bayesmort_")}
    return model, data, idata, marks


def _check_format(tree: xr.DataTree) -> None:
    if "bayesmort_format" not in tree.attrs:
        raise DataError("this NetCDF file was not written by Fit.save. Try xarray.open_datatree.")
    if tree.attrs["bayesmort_format"] > FORMAT_VERSION:
        raise DataError(
            f"it was saved by bayesmort {tree.attrs['bayesmort_version']} in format "
            f"{tree.attrs['bayesmort_format']}, and this release reads up to format "
            f"{FORMAT_VERSION}. Upgrade bayesmort."
        )
    if missing := [group for group in _NEEDED if group not in tree.children]:
        raise DataError(f"the fit has lost its group {missing[0]!r}. Repeat the fit.")


def _check_content(tree: xr.DataTree) -> None:
    found = integrity.checksums(tree)
    for group, saved in json.loads(tree.attrs["bayesmort_checksums"]).items():
        if found.get(group) != saved:
            raise ValueError(f"the checksum of its group {group} is wrong")
