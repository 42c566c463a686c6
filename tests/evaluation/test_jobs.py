"""Executors, checkpoints and batches, on simulated data."""

import json
import multiprocessing
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import count

import pandas as pd
import psutil
import pytest
import xarray as xr

import bayesmort as bm
from bayesmort.cli import main
from bayesmort.evaluation import jobs, relay
from bayesmort.evaluation.trials import Trial
from tests import simulated
from tests.evaluation.cases import AGES, DATA, LC, QUICK, YEARS, Fragile, divided

pytestmark = pytest.mark.xdist_group("lee-carter")


class Counting(Executor):
    """Runs each job at once, and counts them. From job `broken` on, they end in `error`."""

    def __init__(self, broken=None, error=None):
        self.count, self.broken, self.error = 0, broken, error

    def submit(self, job):
        future = Future()
        if self.broken is not None and self.count >= self.broken:
            future.set_exception(self.error)
        else:
            future.set_result(job())
        self.count += 1
        return future


def run(executor=None, data=DATA, origins=(2008, 2009, 2010), **options):
    return bm.backtest({}, data, origins, 2, executor, baselines=["no-change"], **QUICK | options)


def test_threads_give_the_serial_table():
    arguments = LC, DATA, [2009, 2010], 2
    with ThreadPoolExecutor(2) as pool:
        threaded = bm.backtest(*arguments, pool, **QUICK)
    pd.testing.assert_frame_equal(threaded, bm.backtest(*arguments, **QUICK), check_exact=True)


def test_an_interrupted_run_resumes(tmp_path, monkeypatch):
    def interrupted(trial, run=Trial.run):
        if trial.origin == 2010:
            raise KeyboardInterrupt
        return run(trial)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trial, "run", interrupted)
        run(checkpoint=tmp_path)
    pd.testing.assert_frame_equal(
        run(counter := Counting(), checkpoint=tmp_path), run(), check_exact=True
    )
    assert counter.count == 1
    assert [json.loads(file.read_text())["status"] for file in tmp_path.iterdir()] == ["ok"] * 3


def test_a_lost_worker_is_a_marked_row_that_is_tried_again(tmp_path):
    with pytest.warns(bm.ConvergenceWarning, match="1 failed"):
        result = run(Counting(2, BrokenProcessPool("simulated")), checkpoint=tmp_path)
    assert result.problems()["message"].tolist() == ["BrokenProcessPool: simulated"]
    assert run(counter := Counting(), checkpoint=tmp_path).problems().empty
    assert counter.count == 1


def test_a_checkpoint_is_not_reused_once_anything_has_changed(tmp_path, monkeypatch):
    def refits(**options):
        run(counter := Counting(), checkpoint=tmp_path, **options)
        return counter.count

    assert (refits(), refits(), refits(cores=2)) == (3, 0, 0)
    for file, text in zip(tmp_path.iterdir(), ['{"key": "ab', "[]"], strict=False):
        file.write_text(text)
    assert refits() == 2
    deaths = DATA.deaths.to_numpy() + (YEARS == 2011)  # which two of the origins hold out
    assert refits(data=simulated.from_counts(deaths, 20_000, AGES, YEARS)) == 2
    assert (refits(seed=2), refits(draws=99), refits(window=6)) == (3, 3, 3)
    monkeypatch.setattr(jobs, "__version__", "0.0.0")
    assert refits() == 3
    monkeypatch.setattr(relay, "SOURCE", "another source with the same version")
    assert refits() == 3


def test_a_models_options_priors_and_own_code_are_in_its_key():
    def own(scale):
        @dataclass(frozen=True)
        class Own(bm.LeeCarter):
            if scale == 1:

                def log_rate(self, data, prior):
                    return 1.0 * super().log_rate(data, prior)
            else:

                def log_rate(self, data, prior):
                    return 2.0 * super().log_rate(data, prior)

        return Own()

    models = [bm.LeeCarter(), bm.LeeCarter(likelihood="poisson"), bm.LeeCarter(priors={"drift": 0})]
    keys = [
        jobs.checkpoint_key(model, jobs.Sampling(), DATA)
        for model in (*models, own(1), own(2), own(2))
    ]
    assert len(set(keys)) == 5
    assert keys[-1] == keys[-2]


def test_a_function_that_a_users_model_calls_is_in_its_key():
    def key(slope):
        names = {"bm": bm, "__name__": __name__}
        exec(
            f"SLOPE = {slope}\n"
            "def tilt(): return SLOPE\n"
            "class Own(bm.LeeCarter):\n"
            "    def log_rate(self, data, prior): return tilt() * super().log_rate(data, prior)",
            names,
        )
        return jobs.checkpoint_key(names["Own"](), jobs.Sampling(), DATA)

    assert key(1.0) == key(1.0) != key(1.1)


def test_warnings_of_a_workers_threads_come_back_with_their_own_jobs(monkeypatch):
    both = threading.Barrier(2, timeout=60)

    def job(name):
        both.wait()
        warnings.warn(name, bm.DataWarning, stacklevel=1)
        both.wait()
        raise bm.DataError(name)

    with warnings.catch_warnings(action="always"), ThreadPoolExecutor(2) as pool:
        monkeypatch.setattr(relay, "_process", count().__next__)  # as if each were elsewhere
        futures = {name: relay.submit(pool, partial(job, name)) for name in "ab"}
    for name, future in futures.items():
        with pytest.warns(bm.DataWarning) as caught, pytest.raises(bm.DataError, match=name):
            relay.receive(future)
        assert [str(each.message) for each in caught] == [name]


def test_fit_each_fits_every_population_marks_failures_and_resumes(tmp_path):
    data = divided(sex=["female", "male"])
    with pytest.warns(bm.ConvergenceWarning, match="Of 2 fits, 1 failed"):
        fits = bm.fit_each(Fragile(), data, checkpoint=tmp_path, **QUICK)
    assert list(fits) == ["female"]
    assert fits.report[["sex", "status"]].values.tolist() == [["female", "ok"], ["male", "failed"]]
    alone = bm.LeeCarter().fit(data.select(sex="female"), seed=1, **QUICK)
    xr.testing.assert_equal(fits["female"].posterior, alone.posterior)

    named = {"A": data.select(sex="female"), "B": DATA}
    again = bm.fit_each(Fragile(), named, counter := Counting(), checkpoint=tmp_path, **QUICK)
    assert (list(again), counter.count) == ([("A", "female"), "B"], 1)
    xr.testing.assert_equal(again["A", "female"].posterior, alone.posterior)


def test_a_number_is_not_an_executor():
    with pytest.raises(TypeError, match="Executor or a Dask client, not int"):
        run(4)


def check_that_a_warning_comes_back(executor):
    with pytest.warns(bm.DataWarning, match="from afar"):
        dict(jobs.run({0: partial(warnings.warn, "from afar", bm.DataWarning)}, executor, False))


@pytest.mark.slow
def test_a_process_pool_gives_the_serial_fits_and_compiles_once():
    data, options = divided(region=["a", "b", "c"]), {"draws": 50, "tune": 50, "chains": 2}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(bm.ConvergenceWarning),
    ):
        pooled, serial = (bm.fit_each(LC["lc"], data, each, **options) for each in (pool, None))
        check_that_a_warning_comes_back(pool)
    for region in data.regions:
        xr.testing.assert_equal(pooled[region].posterior, serial[region].posterior)
    assert [fit.diagnostics.compile_seconds > 0 for fit in pooled.values()] == [True, False, False]


def wait_for(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the cluster has hung"
        time.sleep(0.02)
    return found


@pytest.fixture
def cluster(tmp_path):
    """A client, and the worker processes by name, of a Dask scheduler on loopback."""
    distributed = pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", file]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        single = ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
        workers = {name: start("worker", "--name", name, *single) for name in ("one", "two")}
        wait_for(file.exists)
        client = stack.enter_context(distributed.Client(scheduler_file=str(file), timeout=120))
        client.wait_for_workers(2, timeout=300)
        for process in (scheduler, *workers.values()):
            sockets = psutil.Process(process.pid).net_connections()
            assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        yield client, workers


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_table(cluster, tmp_path):
    client, workers = cluster
    arguments, folder = (LC, DATA, range(2005, 2013), 2), tmp_path / "checkpoints"
    serial = bm.backtest(*arguments, **QUICK)
    names = {address: info["name"] for address, info in client.scheduler_info()["workers"].items()}
    with ThreadPoolExecutor(1) as background:
        result = background.submit(bm.backtest, *arguments, client, checkpoint=folder, **QUICK)
        wait_for(lambda: result.done() or any(folder.glob("*.json")))
        busy = [address for address, tasks in client.processing().items() if tasks]
        workers[names[busy[0]]].kill()
        assert not result.done()
        pd.testing.assert_frame_equal(result.result(600), serial, check_exact=True)
    assert len(client.nthreads()) == 1
    check_that_a_warning_comes_back(client)

    flags = ["--ages", "70-77", "--method", "laplace", "--draws", "25", "--horizon", "2"]
    flags += ["--model", "lee-carter", "--scheduler", client.scheduler.address]
    for command, file in {"backtest": "scores.csv", "forecast": "rates.csv"}.items():
        with pytest.raises(SystemExit, match="0"):
            main([command, *flags, "--years", "1990-2012", "--out", str(tmp_path / command)])
        assert set(pd.read_csv(tmp_path / command / file)["sex"]) == {"female", "male"}
