"""Writing results so that a failure leaves earlier ones whole, and text stays text."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

type PathLike = str | os.PathLike[str]

# Spreadsheets run a cell that starts with one of these. Leading apostrophes are matched too, so
# that text which already has one comes back with it.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes `path` if the block succeeds.

    Raises
    ------
    FileExistsError
        If `path` exists and `overwrite` is false, before the block runs.
    """
    path = Path(path)
    with staged_folder(path.parent, overwrite=overwrite, names=[path.name]) as staging:
        yield staging / path.name


@contextmanager
def staged_folder(
    out: PathLike, *, overwrite: bool = False, names: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield an empty folder whose files all move into `out` if the block succeeds.

    Other files in `out` are left alone. After any exception, Ctrl-C included, `out` is as it was.

    Parameters
    ----------
    overwrite
        Whether files of the same names may be replaced.
    names
        Files that the block will write, so that a clash is reported before the work is done.

    Raises
    ------
    FileExistsError
        If a file would be replaced and `overwrite` is false.
    """
    out = Path(out)
    if out.exists() and not out.is_dir():
        raise FileExistsError(f"{out} is a file, and a folder is needed. Choose another name.")
    _refuse_clashes(out, names, overwrite)
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    # Not `mkdtemp`: on Windows, files keep its private permissions when they are moved out.
    work = out / f".partial-{uuid.uuid4().hex[:12]}"
    try:
        new, old = work / "new", work / "old"
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        written = sorted(file.name for file in new.iterdir())
        _refuse_clashes(out, written, overwrite)
        _move_into_place(written, new, old, out)
    finally:
        shutil.rmtree(work, ignore_errors=True)
        for folder in created:
            with suppress(OSError):  # only an empty folder goes
                folder.rmdir()


def check_writable(folder: Path) -> None:
    """Raise `OSError` unless a file can be made in `folder`."""
    # Not `tempfile`, which on Windows answers a refusal by trying other names almost without end.
    probe = folder / f".probe-{uuid.uuid4().hex[:12]}"
    probe.touch(exist_ok=False)
    probe.unlink()


def _refuse_clashes(out: Path, names: Iterable[str], overwrite: bool) -> None:
    for path in (out / name for name in names):
        if path.is_dir():
            raise FileExistsError(f"{path} is a folder. Choose another name for the result.")
        if path.exists() and not overwrite:
            raise FileExistsError(
                f"{path} exists already. Choose another place, or replace it with --overwrite "
                "(overwrite=True in Python)."
            )


def _move_into_place(names: list[str], new: Path, old: Path, out: Path) -> None:
    for name in names:
        if (new / name).is_file():
            with (new / name).open("rb+") as file:
                os.fsync(file.fileno())  # a full disk may show only now
    try:
        for name in names:
            # A single rename is atomic, so there is nothing to roll back to.
            if len(names) > 1 and (out / name).exists():
                (out / name).replace(old / name)
            (new / name).replace(out / name)
    except BaseException:
        for name in names:
            if (old / name).exists():
                (old / name).replace(out / name)
            elif len(names) > 1 and not (new / name).exists():
                (out / name).replace(new / name)
        raise


def write_csv(frame: pd.DataFrame, path: PathLike | IO[str]) -> None:
    """Write `frame`, without its index, as UTF-8 CSV that is safe to open in a spreadsheet.

    Text that would run as a formula gets a leading apostrophe, which `bayesmort.read` removes.
    To write atomically, give a path from `atomic_path` or `staged_folder`.
    """
    safe = frame.rename(columns=_escape_formula)
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = safe[name].astype("category").map(_escape_formula, na_action="ignore")
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def _escape_formula(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape_formula(text: str) -> str:
    """Remove the apostrophe that `write_csv` puts before text such as `=1+1`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def safe_name(text: str) -> str:
    """A part of a file name for any text, such as a region's name.

    Lower-case letters, digits, `-` and `_` are kept as they are. Anything else is simplified and
    given a hash, so that distinct texts stay distinct even where names ignore letter case.
    """
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", text) and not _WINDOWS_DEVICE.fullmatch(text):
        return text
    stem = re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:40] or "name"
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).hexdigest()[:10]
    return f"{stem}~{digest}"
