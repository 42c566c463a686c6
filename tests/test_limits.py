import numpy as np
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
