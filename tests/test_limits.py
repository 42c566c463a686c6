import os
import sys

import numpy as np
import psutil
import pytest

from bayesmort import DataError, limits


@pytest.mark.parametrize("horizon", [0, -1, 2050, 2.5, True, "20"])
def test_bad_horizons(horizon):
    with pytest.raises(DataError, match="from 1 to 300"):
        limits.check_horizon(horizon)


def test_the_limits_themselves_pass():
    limits.check_horizon(np.int64(limits.MAX_HORIZON))
    limits.check_draws(limits.MAX_DRAWS // 4, 4)
    limits.check_memory(1000, "The fit", "")


@pytest.mark.parametrize(("draws", "chains"), [(0, 4), (1000, 0), (limits.MAX_DRAWS, 2)])
def test_bad_draws(draws, chains):
    with pytest.raises(DataError, match=r"draws|chains"):
        limits.check_draws(draws, chains)


def test_memory_respects_a_container(tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text("9000000\n")
    (tmp_path / "memory.current").write_text("8000000\n")
    (tmp_path / "memory.stat").write_text("anon 5000000\ninactive_file 3000000\n")
    monkeypatch.setattr(limits, "_CGROUP", tmp_path)
    with pytest.raises(DataError, match=r"The fit needs about 5 MB.* 4 MB is available\. Use less"):
        limits.check_memory(5e6, "The fit", "Use less.")
    (tmp_path / "memory.max").write_text("max\n")
    limits.check_memory(5e6, "The fit", "Use less.")


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """Lays out a machine's control groups from this process's memberships and their files."""

    def lay_out(memberships, files):
        for name, text in (files | {"memberships": memberships}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(limits, "_CGROUP", tmp_path)
        monkeypatch.setattr(limits, "_MEMBERSHIPS", tmp_path / "memberships", raising=False)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)

    return lay_out


def test_a_jobs_limits_bind_its_steps_in_cgroups_v2(cgroups):
    job = {"memory.max": 9000, "memory.current": 8000, "cpu.max": "250000 100000"}
    job["memory.stat"] = "anon 4000\ninactive_file 3000\nactive_file 1000"
    step = job | {"memory.max": "max", "cpu.max": "max 100000"}
    files = {f"slurm/job/{name}": text for name, text in job.items()}
    cgroups("0::/slurm/job/step", files | {f"slurm/job/step/{k}": v for k, v in step.items()})
    assert (limits.available_memory(), limits.usable_cores()) == (5000, 3)


@pytest.mark.parametrize("folder", ["slurm/job/", ""], ids=["on the host", "in a container"])
def test_limits_in_cgroups_v1(cgroups, folder):
    files = {
        f"memory/{folder}memory.limit_in_bytes": 9000,
        f"memory/{folder}memory.usage_in_bytes": 8000,
        f"memory/{folder}memory.stat": "inactive_file 1\ntotal_inactive_file 3000",
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": 50_000,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100_000,
    }
    cgroups("4:memory:/slurm/job\n3:cpu,cpuacct:/slurm/job\n0::/", files)
    assert (limits.available_memory(), limits.usable_cores()) == (4000, 1)


def test_without_a_quota_the_affinity_counts(cgroups):
    cgroups("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000})
    assert limits.usable_cores() == 16


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize(("kind", "use"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_memory_respects_ulimit(kind, use):
    process, kind = psutil.Process(), getattr(psutil, kind)
    before = process.rlimit(kind)
    process.rlimit(kind, (getattr(process.memory_info(), use) + 200_000_000, before[1]))
    try:
        limits.check_memory(1e8, "A forecast", "")
        with pytest.raises(DataError, match="A forecast needs about 300 MB"):
            limits.check_memory(3e8, "A forecast", "")
    finally:
        process.rlimit(kind, before)
