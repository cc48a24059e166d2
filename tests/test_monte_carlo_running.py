"""One seed, one set of draws, wherever and however the experiment runs."""

import os
import random
import subprocess
import sys
import threading
import time
import tracemalloc
import warnings
from hashlib import sha256
from importlib import import_module

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info, threadpool_limits
from toys import estimate, run, simulate

import panelbook as pb
from website.kernels import code, kernel

GRID = {"n": [5, 20], "mean": [0.0, 0.3]}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=tmp_path_factory.mktemp("dask"),
        scheduler_kwargs={"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["here", "joblib", "dask"])
def backend(request):
    if request.param == "dask":
        return {"client": request.getfixturevalue("client")}
    return {"n_jobs": 1 if request.param == "here" else 2}


@pytest.mark.parametrize("chunk_size", [None, 1, 7, 1000])
def test_back_end_and_chunks_change_nothing(backend, chunk_size):
    draws = run(grid=GRID, chunk_size=chunk_size, **backend).draws
    assert_frame_equal(draws, run(grid=GRID).draws, check_exact=True)
    assert list(draws) == ["n", "mean", "xbar", "xbar_se"] and len(draws) == 160


def test_other_cells_and_more_replications_change_nothing():
    small = run(grid={"n": 20, "mean": 0.3}).draws
    grids = [
        {"mean": np.arange(0.5, 0, -0.1), "n": np.array([50, 20])},
        [{"mean": 2, "n": 3}, {"n": 20, "mean": 0.3}],
        pd.DataFrame({"n": [20, 4], "mean": [0.3, 0.3]}),
    ]
    for grid in grids:
        draws = run(grid=grid, replications=55).draws
        same = draws[(draws["n"] == 20) & np.isclose(draws["mean"], 0.3)].head(40)
        assert same["xbar"].to_numpy() == pytest.approx(small["xbar"], abs=1e-14)


def test_a_seed_is_made_as_the_guide_says():
    digest = sha256(b'3/{"mean":0.5,"n":10}/7').digest()
    rng = np.random.default_rng(int.from_bytes(digest[:8], "big") >> 1)
    draws = run(grid={"n": 10, "mean": 0.5}, seed=3).draws
    assert draws.loc[7, "xbar"] == simulate(rng, 10, 0.5).mean()


def test_seeds_cells_and_replications_are_independent():
    runs = [run(grid={"mean": [0, 1]}, replications=2000, seed=s).draws for s in (0, 1)]
    series = np.concatenate([r["xbar"] for r in runs]).reshape(4, 2000)
    correlations = np.corrcoef([*series, *np.roll(series, 1, axis=1)]) - np.eye(8)
    assert np.abs(correlations).max() < 4 / np.sqrt(2000)


def test_work_goes_to_other_processes_with_one_blas_thread(backend):
    def where(x):
        most = max(pool["num_threads"] for pool in threadpool_info())
        return {"pid": os.getpid(), "threads": most}

    if not threadpool_info():
        pytest.skip("this BLAS, such as Apple's, does not report its threads")
    with threadpool_limits(2):
        before = threadpool_info()
        draws = run(estimate=where, **backend).draws
        assert threadpool_info() == before
    here = backend == {"n_jobs": 1}
    assert (os.getpid() in set(draws["pid"])) == here
    # A limit holds for the whole process, so the user's own is left as it is.
    assert set(draws["threads"]) == {
        max(p["num_threads"] for p in before) if here else 1
    }


def test_failures_and_warnings_are_counted_and_can_be_replayed(backend):
    def fragile(x):
        if x[0] > 2:
            raise np.linalg.LinAlgError("singular")
        if x[0] < 0:
            warnings.warn("a low start", stacklevel=1)
        return {"first": x[0]}

    with pytest.warns(pb.PanelbookWarning) as caught:
        results = run(estimate=fragile, grid={"n": [3, 4]}, replications=100, **backend)
    first = run(estimate=lambda x: {"x": x[0]}, grid={"n": [3, 4]}, replications=100)
    high, low = first.draws["x"] > 2, first.draws["x"] < 0

    assert results.draws["first"].isna().equals(high) and high.sum() > 10
    assert results.failures["n"].equals(first.draws["n"][high])
    assert results.warnings["n"].equals(first.draws["n"][low])
    for n, seed, error in results.failures.itertuples(index=False):
        assert simulate(np.random.default_rng(seed), n)[0] > 2
        assert error.endswith("LinAlgError: singular (in estimate)")
    assert f"{high.sum()} of 200 replications failed" in str(caught[0].message)
    assert str(results.failures["seed"].iloc[0]) in results.summary()
    assert len(caught) == 2 and caught[0].filename.endswith("toys.py")


@pytest.mark.parametrize("where", ["joblib", "dask"])
def test_a_replication_that_kills_its_worker_is_one_failure(where, request):
    expected = run(replications=8).draws
    fatal = expected["xbar"].iloc[5]

    def crash(x):
        if x.mean() == fatal:
            time.sleep(
                1
            )  # Dask gives up on a worker that dies while it is still starting
            os._exit(1)
        return estimate(x)

    options = {"n_jobs": 2}
    if where == "dask":
        # A local cluster drops a worker that happens to be down 15 s after any death.
        patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
        request.addfinalizer(lambda: patient.__exit__(None, None, None))
        # A worker of one thread, so that no other replication dies with it.
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={
                "allowed_failures": 1,
                "dashboard_address": "127.0.0.1:0",
            },
        )
        options = {"client": Client(cluster, set_as_default=False)}
        request.addfinalizer(cluster.close)
        request.addfinalizer(options["client"].close)
    with pytest.warns(pb.PanelbookWarning, match="worker process died"):
        results = run(estimate=crash, replications=8, chunk_size=2, **options)
    assert list(results.failures.index) == [5]
    assert_frame_equal(results.draws.drop(5), expected.drop(5))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (lambda x: x.mean(), "must return a dict"),
        (lambda x: {"all": x}, "ndarray for 'all'"),
        (lambda x: {"word": "1.5"}, "str for 'word'"),
        (lambda x: sys.exit("stop"), "SystemExit: stop"),
    ],
)
def test_a_run_in_which_all_fail_says_why(bad, message):
    with pytest.warns(pb.PanelbookWarning, match=f"40 of 40 .*{message}"):
        results = run(estimate=bad)
    assert len(results.draws) == 40 and message in results.summary()
    with pytest.raises(pb.InputError, match=message):
        results.table(truth=1)


def test_the_global_generator_is_noticed():
    with pytest.warns(pb.PanelbookWarning, match="global generator"):
        run(lambda rng: np.random.normal(size=5))  # noqa: NPY002


def test_a_generator_from_outside_is_noticed():
    shared = np.random.default_rng(0)
    for bootstrap in [
        lambda x: {"u": shared.choice(x)},
        lambda x: {"u": random.choice(x)},
    ]:
        with pytest.warns(pb.PanelbookWarning, match="generator made outside"):
            run(estimate=bootstrap)


def test_a_cell_that_simulate_alters_is_fresh_each_time():
    def shrink(rng, beta):
        beta *= 0.5
        return beta

    draws = run(shrink, grid={"beta": [np.ones(2)]}).draws
    assert set(draws["xbar"]) == {0.5} and set(draws["beta"]) == {(1, 1)}


def test_workers_and_a_module_that_they_did_not_start_with(
    client, tmp_path, monkeypatch
):
    run(n_jobs=2)
    (tmp_path / "late.py").write_text(
        "from pathlib import Path\ndef read(x): return {'v': int(Path('v').read_text())}"
    )
    (tmp_path / "v").write_text("2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    late = import_module("late")
    assert set(run(estimate=late.read, n_jobs=2).draws["v"]) == {2}
    with pytest.raises(pb.InputError, match="No module named 'late'"):
        run(estimate=late.read, client=client)


@pytest.mark.filterwarnings("ignore:.*replications failed")
def test_memory_holds_a_few_samples_at_most():
    def half_fail(x):
        return {"inverse": 1 / int(x[0] > 0.5)}

    tracemalloc.start()
    run(lambda rng: rng.random(250_000), half_fail, replications=200, chunk_size=100)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10 * 2_000_000


def test_a_notebooks_functions_run_on_workers_under_a_progress_bar():
    define = """
import os, numpy as np, panelbook as pb
SHIFT = 100
def helper(x): return x.mean() + SHIFT
def simulate(rng): return rng.standard_normal(5)
def estimate(x): return {"value": helper(x), "pid": os.getpid()}
"""
    use = """
draws = pb.monte_carlo(simulate, estimate, replications=20, n_jobs=2).draws
assert draws["value"].between(95, 105).all() and os.getpid() not in set(draws["pid"])
"""
    with kernel() as fresh:
        [bar] = fresh.run([code(define), code(use)])[1].outputs
    assert "application/vnd.jupyter.widget-view+json" in bar.data


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_the_time_left():
    import termios

    script = (
        "import time, panelbook as pb\n"
        "pb.monte_carlo(lambda rng: time.sleep(0.05), lambda x: {'a': 1}, None, 20, 0, 1)"
    )
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    subprocess.run([sys.executable, "-c", script], stderr=terminal, check=True)
    shown = pd.Series(os.read(screen, 100_000).decode(errors="ignore").split("\r"))
    os.close(screen)
    os.close(terminal)
    counts = (
        shown.str.extract(r"(\d+)/20 \[\d\d:\d\d<\d\d:\d\d")[0].dropna().astype(int)
    )
    assert counts.min() < 20 == counts.max()


def test_what_cannot_reach_a_worker_is_explained(client):
    lock = threading.Lock()
    for backend in [{"n_jobs": 2}, {"client": client}]:
        with pytest.raises(pb.InputError, match="n_jobs=1"):
            run(estimate=lambda x: {"locked": lock.locked()}, **backend)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"size": [5]}}, r"simulate\(rng, size=...\)"),
        ({"grid": {"n": []}}, "n has no values"),
        ({"grid": {"n": [5, 5.0]}}, "twice"),
        ({"grid": {"n": [1, True]}}, "could not tell apart"),
        ({"grid": {"n": [None, np.nan]}}, "could not tell apart"),
        ({"grid": {"n": [print]}}, "look it up in simulate"),
        ({"grid": {"n": {5, 6}}}, "as a list"),
        ({"grid": [5, 6]}, "dict of lists"),
        ({"grid": []}, "no cells"),
        ({"grid": [{"n": 5}, {"mean": 1}]}, "same keys"),
        ({"grid": {"n": [5]}, "estimate": lambda x: {"n": 1}}, "n_hat"),
        ({"estimate": lambda x, y: {}}, r"estimate\(sample\)"),
        ({"simulate": np.ones(3)}, "must be a function"),
        ({"replications": 0}, "replications"),
        ({"seed": None}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"chunk_size": 0}, "chunk_size"),
        ({"client": "cluster"}, "Client"),
        ({"checkpoint": True}, "path of a file"),
    ],
)
def test_a_bad_argument_is_refused_by_name(options, message):
    with pytest.raises(pb.InputError, match=message):
        run(**options)
