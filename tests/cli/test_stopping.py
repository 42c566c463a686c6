"""A run that is stopped, or that runs out of disk or memory, leaves nothing half written."""

import os
import signal
import subprocess
import sys

import pytest

import bayesmort as bm
from bayesmort.applications import exports
from tests.saved_fits.make import FOLDER

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals or limits")
SAVED = FOLDER / "format-2" / "lee-carter.nc"
FULL_DISK = """
import gc, resource, sys
import bayesmort as bm

fit = bm.load(sys.argv[1])
fit.graph
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

def keep_the_error():
    kept = []
    try:
        fit.save("fit.nc")
    except OSError as error:
        kept.append(error)
    print(len(kept))

keep_the_error()
gc.collect()
"""


@pytest.mark.slow
def test_python_goes_on_after_a_save_to_a_full_disk(tmp_path):
    command = [sys.executable, "-c", FULL_DISK, SAVED]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "1\n", "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_removes_what_was_being_written(name, run, tmp_path, monkeypatch):
    number = getattr(signal, name)

    def stop(*_):
        assert list(tmp_path.glob("out/.partial-*/new/tables.xlsx"))
        assert callable(signal.getsignal(number))  # or the signal would end pytest
        signal.raise_signal(number)

    monkeypatch.setattr(exports, "write_xtbml", stop)
    before = signal.signal(number, signal.SIG_DFL)
    assert run("export", SAVED, "--horizon", 2, "--out", tmp_path / "out")[0] == 128 + number
    assert signal.signal(number, before) == signal.SIG_DFL
    assert list(tmp_path.iterdir()) == []


def test_running_out_of_memory_is_a_refusal(run, tmp_path, monkeypatch):
    monkeypatch.setattr(bm.Fit, "forecast", lambda *_: bytearray(2**62))
    status, _, messages = run("forecast", "--from-fit", SAVED, "--out", tmp_path / "out")
    assert (status, "shorter horizon" in messages) == (2, True)
    assert list(tmp_path.iterdir()) == []
