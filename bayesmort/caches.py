"""A place for compiled code where the home folder cannot be written, as in many containers."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from bayesmort.output import check_writable


def ensure_compile_cache() -> None:
    """Point PyTensor, whose cache also holds our kernels, at a temporary folder if it needs one.

    This must run before PyTensor is imported. A place that the user chose is left as it is.
    """
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "base_compiledir" not in flags + _settings() and not _usual_place_is_writable():
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={_private_folder().as_posix()},{flags}"


def _settings() -> str:
    text = ""
    for name in os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep):
        with suppress(OSError, RuntimeError, ValueError):
            text += Path(name).expanduser().read_text(encoding="utf-8")
    return text


def _usual_place_is_writable() -> bool:
    try:
        windows = os.name == "nt" and os.environ.get("LOCALAPPDATA")
        usual = Path(windows, "PyTensor") if windows else Path.home() / ".pytensor"
        cache = usual / "numba"
        nearest = next(folder for folder in (cache, *cache.parents) if folder.exists())
        check_writable(nearest)
    except (OSError, RuntimeError):  # the second, if the user has no home at all
        return False
    return True


def _private_folder() -> Path:
    """The same folder for every run by this user, unless others could put code in it."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"bayesmort-cache-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and found.st_mode & 0o170777 == stat.S_IFDIR | 0o700:
                return folder
    return Path(tempfile.mkdtemp(prefix="bayesmort-cache-"))
