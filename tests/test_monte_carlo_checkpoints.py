"""Checkpoints: nothing finished is lost, and nothing foreign is touched."""

import ast
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal
from toys import estimate, run, simulate

import panelbook as pb
from panelbook.toolkit.experiments.fingerprints import fingerprint

GRID = {"n": [5, 20]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs" / "toy.jsonl"


@pytest.fixture
def calls():
    return []


@pytest.fixture
def counted(calls, path):
    """Run with the checkpoint, and log each replication that is really run."""

    def logged(x):
        calls.append(len(x))
        return estimate(x)

    return partial(run, estimate=logged, grid=GRID, checkpoint=path)


def stored(path):
    lines = path.read_bytes().split(b"\n")[1:-1] if path.exists() else []
    return sum(len(json.loads(line)["draws"]) for line in lines)


def test_only_what_is_new_is_run(counted, calls, path):
    counted(replications=30)
    more = counted(replications=50, grid={"n": [7, 20, 5]})
    assert len(calls) == 150 == stored(path)
    assert_frame_equal(
        more.draws, run(grid={"n": [7, 20, 5]}, replications=50).draws, check_exact=True
    )

    before = path.read_bytes()
    assert_frame_equal(
        counted(replications=10).draws, run(grid=GRID, replications=10).draws
    )
    assert len(calls) == 150 and path.read_bytes() == before


SLOW = """
import os, sys, time, panelbook as pb
def simulate(rng, n):
    with open("started", "a") as log:
        log.write(".")
    time.sleep(0.02)
    return rng.standard_normal(n)
def estimate(x):
    return {"xbar": x.mean()}
results = pb.monte_carlo(
    simulate, estimate, {"n": [5, 20]}, 100, 0, int(sys.argv[1]), "run.jsonl", chunk_size=5
)
results.draws.to_csv("draws.csv")
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("how", "jobs"), [("SIGKILL", 2), ("SIGKILL", 1), ("SIGINT", 2)]
)
def test_a_killed_run_resumes_to_the_same_numbers(tmp_path, how, jobs):
    # A shell's background jobs inherit an ignored SIGINT.
    hear = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-W", "error::UserWarning", "-c", hear + SLOW, str(jobs)]
    path, started = tmp_path / "run.jsonl", tmp_path / "started"
    process = psutil.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
    deadline = time.monotonic() + 120
    while stored(path) < 50 and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.02)
    workers = process.children(recursive=True)
    process.send_signal(getattr(signal, how))
    process.wait(60)
    kept = stored(path)
    assert 50 <= kept < 200

    # Its workers go too, having run no more than the chunks already sent to them.
    def alive(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(alive, workers))
    assert started.stat().st_size - kept <= 5 * 4 * jobs

    started.unlink()
    subprocess.run(command, cwd=tmp_path, check=True)
    assert started.stat().st_size == 200 - kept
    whole = run(lambda rng, n: rng.standard_normal(n), grid=GRID, replications=100)
    assert (tmp_path / "draws.csv").read_text() == whole.draws[["n", "xbar"]].to_csv()


def test_a_file_cut_at_any_byte_resumes(path):
    small = partial(run, replications=3, chunk_size=1, checkpoint=path)
    expected, whole = small().draws, path.read_bytes()
    ends = [i + step for i, byte in enumerate(whole) if byte == 10 for step in (0, 1)]
    for cut in sorted({*range(0, len(whole), 11), *ends}):
        path.write_bytes(whole[:cut])
        assert_frame_equal(small().draws, expected, check_exact=True)
        assert path.read_bytes().splitlines() == whole.splitlines()


def test_a_damaged_line_is_named_and_run_again(counted, calls, path):
    expected = counted(chunk_size=10).draws
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:2], b"\xff" + lines[2][9:], *lines[3:]]))
    with pytest.warns(pb.PanelbookWarning, match="Line 3 of toy.jsonl is damaged"):
        assert_frame_equal(counted().draws, expected)
    assert len(calls) == 90


def test_a_file_that_went_through_an_editor_is_read(counted, calls, path):
    counted()
    text = path.read_text().replace("\n", "\r\n\r\n").rstrip()
    path.write_bytes(text.encode("utf-8-sig"))
    counted(replications=41)
    assert len(counted(replications=41).draws) == len(calls) == 82


@pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
def test_odd_numbers_failures_and_warnings_come_back(path):
    def odd(x):
        return {"né": np.log(x[0] - 1), "big": -np.inf, "rare": 1 / int(x[1] > 0)}

    first, again = (run(estimate=odd, checkpoint=path) for _ in range(2))
    for name in ["draws", "failures", "warnings"]:
        assert len(getattr(first, name)) > 0
        assert_frame_equal(getattr(again, name), getattr(first, name), check_exact=True)
    assert again.remarks.doubts == first.remarks.doubts
    for line in path.read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)


def other(x):
    return estimate(x)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed 0 where this has 1"),
        ({"estimate": other}, "estimate 'estimate' where this has 'other'"),
        ({"simulate": lambda rng: rng.random(3)}, "simulate 'simulate'"),
    ],
)
def test_another_experiment_is_refused_and_left_alone(path, change, message):
    run(checkpoint=path)
    path.write_bytes(
        before := path.read_bytes()[:-20]
    )  # not even its torn end is mended
    with pytest.raises(pb.InputError, match=message):
        run(checkpoint=path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"my thesis", "not a Monte Carlo checkpoint"),
        (b'{"cells": []}\n', "not a Monte Carlo checkpoint"),
        (b"\x80\x05N.", "not a Monte Carlo checkpoint"),
        (b'{"format":"panelbook-monte-carlo","version":2}\n', "newer panelbook"),
    ],
)
def test_another_kind_of_file_is_refused_and_left_alone(tmp_path, content, message):
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(pb.InputError, match=message):
        run(checkpoint=path)
    assert path.read_bytes() == content
    with pytest.raises(pb.InputError, match="Cannot use"):
        run(checkpoint=path / "inside")


def test_a_folder_gets_a_file_inside_it(tmp_path):
    run(checkpoint=tmp_path)
    assert stored(tmp_path / "checkpoint.jsonl") == 40


SOURCE = """
import numpy as np
SCALE, WEIGHTS, DESIGN = 2, np.ones(10), {"trim": 0}
from scipy import stats
SHIFTS, SHOCKS, CACHE = [0.5], {"t": stats.t(3)}, {}
class Base:
    mu = 0
    @staticmethod
    def flip(v):
        return +v
class Settings(Base):
    pass
def helper(x):
    parts = []
    if len(x) > 99:
        parts.append(SHIFTS[0] + SHOCKS["t"].mean())
        parts.append(Settings.flip(Settings.mu))
    key = len(x)
    CACHE[key] = 1
    return np.sum([v for v in x * WEIGHTS]) + DESIGN["trim"]
def estimate(x, shift=0):
    return {"value": SCALE * helper(x) + shift}
"""


def compiled(source):
    exec(source, names := {"__name__": "__main__"})
    return names["estimate"]


@pytest.mark.parametrize(
    "edit",
    [
        ("SCALE * helper", "SCALE / helper"),
        ("= 2,", "= 3,"),
        ("shift=0", "shift=1"),
        ("np.sum", "np.max"),
        ("v for v", "-v for v"),
        ("np.ones", "np.zeros"),
        ("[0.5]", "[9.0]"),
        ("stats.t(3)", "stats.t(30)"),
        ("mu = 0", "mu = 9"),
        ("+v", "-v"),
        ("        parts.append(Settings", "    parts.append(Settings"),
        ('"trim": 0', '"trim": 1'),
    ],
)
def test_changed_code_warns_and_keeps_the_stored_draws(path, edit):
    first = run(estimate=compiled(SOURCE), checkpoint=path)
    changed = compiled(SOURCE.replace(*edit))
    for _ in range(2):
        with pytest.warns(pb.PanelbookWarning, match="code has changed since 40 repl"):
            more = run(estimate=changed, checkpoint=path, replications=50)
    assert_frame_equal(more.draws.head(40), first.draws)
    assert "code has changed" in more.summary()


def test_an_object_that_makes_up_attributes_is_not_followed(path):
    spy = Mock(side_effect=estimate)
    for _ in range(2):
        run(estimate=lambda x: spy(x), checkpoint=path)
    assert spy.call_count == 40


def test_a_partials_arguments_are_code(path):
    run(partial(simulate, mean=1), checkpoint=path)
    with pytest.warns(pb.PanelbookWarning, match="code has changed"):
        run(partial(simulate, mean=2), checkpoint=path)


def test_comments_and_unused_names_are_not_code(path):
    run(estimate=compiled(SOURCE), checkpoint=path)
    said = 'shift=0):\n    """A docstring."""\n    # A comment.'
    tidied = compiled("sum = 7\n" + SOURCE.replace("shift=0):", said))
    for replications in (50, 60):  # the second time, with its cache filled
        assert (
            run(
                estimate=tidied, replications=replications, checkpoint=path
            ).remarks.doubts
            == []
        )


def test_a_notebook_and_a_script_compile_to_the_same_code(path):
    run(estimate=compiled(SOURCE), checkpoint=path)
    names = {"__name__": "__main__"}
    for statement in ast.parse(SOURCE).body:  # as IPython runs a cell
        exec(ast.unparse(statement), names)
    assert run(estimate=names["estimate"], checkpoint=path).remarks.doubts == []


def test_failures_are_tried_again_by_changed_code(path):
    with pytest.warns(pb.PanelbookWarning, match="40 of 40"):
        run(estimate=lambda x: {"xbar": x.meen()}, checkpoint=path)
    for _ in range(2):
        mended = run(estimate=lambda x: {"xbar": x.mean()}, checkpoint=path)
        assert mended.draws["xbar"].equals(run().draws["xbar"])


@pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
def test_a_checkpoint_of_format_1_opens_whole(root, tmp_path):
    """The stored file is simulated, and was written by panelbook 0.1.0. Never remake it."""
    path = shutil.copy(root / "tests/stored/checkpoint_format_1.jsonl", tmp_path)

    calls = []

    def simulate(rng, n, shape):
        calls.append(n)
        raise ValueError("too high")

    grid = {"n": [3, 4.5], "shape": [("é", None)]}
    results = run(simulate, estimate, grid, 4, seed=7, checkpoint=path)
    assert results.draws.shape == (8, 4)
    assert len(calls) == 4  # the failures alone, since this is other code
    assert results.draws["first"].sum() == pytest.approx(-0.3289569519)
    assert np.isinf(results.draws["odd"]).sum() == len(results.warnings) == 3
    assert results.failures["seed"].tolist() == [
        3556488889034485451,
        7418626878774432043,
        2280471999609737388,
        8226215799939003208,
    ]


HOLDS_A_TABLE = """
import pandas as pd, pathlib
TABLE = pd.DataFrame({"w": [1.5, 2.5], "name": ["a", "two\\nlines"]})
SHIFTS, PLACE = pd.Series([0.5]), pathlib.Path("data")
def simulate(rng):
    return 1 + rng.standard_normal(9)
def estimate(x):
    if x[0] > 2:
        raise ValueError("too high")
    return {"value": x.mean() * TABLE["w"].sum() + SHIFTS[0] + len(PLACE.name)}
"""
# What the release bd178d3 made of it: on Linux, and with Windows's `os.linesep` and paths.
RELEASED = {"Linux": "bd3adeb83d39", "Windows": "29585f6cfee0"}
as_released = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="the digests are of Python 3.11's bytecode"
)


def test_a_fingerprint_does_not_depend_on_how_lines_end(monkeypatch):
    found = set()
    for ending in ["\n", "\r\n"]:
        monkeypatch.setattr(os, "linesep", ending)
        found.add(fingerprint(compiled(HOLDS_A_TABLE)))
    assert len(found) == 1


@as_released
@pytest.mark.filterwarnings("ignore:.*replications failed")
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("system", RELEASED)
def test_a_checkpoint_of_the_release_resumes_on_any_system(
    path, system, ending, monkeypatch
):
    monkeypatch.setattr(os, "linesep", ending)
    names = {"__name__": "__main__"}
    exec(HOLDS_A_TABLE, names)
    again = partial(run, names["simulate"], names["estimate"], checkpoint=path)
    assert len(again().failures) > 0
    assert RELEASED["Linux"].encode() in path.read_bytes()
    released = path.read_bytes().replace(
        RELEASED["Linux"].encode(), RELEASED[system].encode()
    )
    path.write_bytes(released)

    assert not any("code has changed" in doubt for doubt in again().remarks.doubts)
    assert path.read_bytes() == released  # so not even a failure was run again
    names["TABLE"].loc[0, "w"] = 9.0
    with pytest.warns(pb.PanelbookWarning, match="code has changed"):
        again()
