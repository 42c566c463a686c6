"""A home folder that cannot be written, even by root: it lies inside a file."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from bayesmort.caches import ensure_compile_cache

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the cache is not under HOME on Windows")


@pytest.fixture
def homeless(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("PYTENSORRC", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PYTENSOR_FLAGS", "floatX=float64")
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return tmp_path / f"bayesmort-cache-{os.getuid()}"


@pytest.mark.slow
def test_a_saved_fit_opens_and_a_kernel_is_kept(homeless):
    file = Path(__file__).parent / "saved_fits" / "format-1" / "lee-carter.nc"
    script = (
        f"import bayesmort as bm; bm.load({str(file)!r}).forecast(2).rates\n"
        "from bayesmort.inference.elementary import exp; exp(1.0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[1])
    assert list(homeless.glob("numba/elementary.exp*"))


def test_other_flags_stay_and_a_chosen_place_is_kept(homeless):
    for _ in range(2):
        ensure_compile_cache()
        assert os.environ["PYTENSOR_FLAGS"] == f"base_compiledir={homeless},floatX=float64"


def test_a_folder_that_others_can_write_is_not_used(homeless):
    homeless.mkdir()
    homeless.chmod(0o777)
    ensure_compile_cache()
    used = Path(os.environ["PYTENSOR_FLAGS"].split(",")[0].removeprefix("base_compiledir="))
    assert used != homeless
    assert used.stat().st_mode & 0o777 == 0o700


def test_a_writable_home_is_used(homeless, monkeypatch):
    monkeypatch.setenv("HOME", str(homeless.parent))
    ensure_compile_cache()
    assert os.environ["PYTENSOR_FLAGS"] == "floatX=float64"


def test_a_folder_that_refuses_is_asked_only_once(homeless, monkeypatch):
    # As on Windows, where `os.access` allows a folder that is denied.
    asked, open_file = [], os.open

    def deny(path, *arguments, **options):
        if Path(path).parent == homeless.parent or Path(path) == homeless.parent:
            asked.append(path)
            raise PermissionError(13, "Access is denied")
        return open_file(path, *arguments, **options)

    tempfile.gettempdir()
    monkeypatch.setenv("HOME", str(homeless.parent))
    monkeypatch.setattr(os, "open", deny)
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(tempfile, "TMP_MAX", 100)
    ensure_compile_cache()
    assert len(asked) == 1
    assert str(homeless) in os.environ["PYTENSOR_FLAGS"]
