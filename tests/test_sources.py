"""Compiled code and checkpoints follow their source, and nothing else."""

import importlib
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

INNER = """
from bayesmort.inference.kernels import compiled
RATE = {rate}
@compiled
def grow(x):
    '''{words}'''
    return RATE * x
"""
OUTER = """
from bayesmort.inference.kernels import Kernel, compiled
import {name}_inner as inner
@compiled
def twice(x):
    return (inner.grow(inner.grow(x)),)
class Twice(Kernel):
    function = twice
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a kernel that calls one in another file, and imports it as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("pytensor.link.numba.cache.NUMBA_CACHE_PATH", tmp_path)
    name = tmp_path.name
    (tmp_path / f"{name}_outer.py").write_text(OUTER.format(name=name))

    def write(rate, words=""):
        (tmp_path / f"{name}_inner.py").write_text(INNER.format(rate=rate, words=words))
        for part in ("inner", "outer"):
            sys.modules.pop(f"{name}_{part}", None)
        importlib.invalidate_caches()
        return importlib.import_module(f"{name}_outer")

    return write


def test_a_kernel_is_compiled_again_only_when_what_it_uses_changes(install):
    def run(*source):
        twice = install(*source).twice
        return twice(1.0)[0], len(twice.stats.cache_hits)

    assert [run(2.0), run(2.0, "New\nwords."), run(3.0)] == [(4, 0), (4, 1), (9, 0)]


def test_a_graph_follows_what_its_kernel_uses(install):
    def run(rate):
        x = pt.dvector()
        return pytensor.function([x], install(rate).Twice()(x), mode="NUMBA")(np.ones(1))[0]

    assert [run(2.0), run(3.0)] == [4, 9]


def test_the_packages_hash_follows_any_file(tmp_path):
    from bayesmort.sources import package_hash

    (tmp_path / "part").mkdir()
    hashes = []
    for text in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "part" / "file.py").write_bytes(text)
        hashes.append(package_hash(tmp_path))
    assert hashes[0] == hashes[1] != hashes[2]
