"""Windows and macOS, emulated. Printing and checkpoints have files of their own."""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from toys import run

from panelbook.app.lessons import copy_lessons
from panelbook.app.user_files import data_files, from_here
from panelbook.toolkit.experiments import draws


@pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
def test_seeds_are_whole_where_int_has_32_bits(monkeypatch):
    def estimate(x):
        return {"log": np.log(x[0]), "inverse": 1 / int(x[1] > 0)}

    expected = run(estimate=estimate)
    monkeypatch.setattr(draws, "int", np.int32, raising=False)
    results = run(estimate=estimate)
    for name in ["failures", "warnings"]:
        seeds = getattr(results, name)["seed"]
        assert seeds.min() > 2**32 and seeds.equals(getattr(expected, name)["seed"])


def test_an_experiment_runs_with_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert len(run(progress=True).draws) == 40


def test_copies_of_the_lessons_are_the_same_bytes_on_windows(monkeypatch, tmp_path):
    def as_on_windows(
        path, mode="r", buffering=-1, encoding=None, errors=None, newline=None
    ):
        if "b" not in mode:
            encoding = "cp1252" if encoding in (None, "locale") else encoding
            newline = "\r\n" if newline is None and mode != "r" else newline
        return io.open(path, mode, buffering, encoding, errors, newline)  # noqa: UP020

    names = copy_lessons(tmp_path / "here").written
    monkeypatch.setattr(Path, "open", as_on_windows)
    copy_lessons(tmp_path / "there")
    for name in names:
        here = (tmp_path / "here" / name).read_bytes()
        assert (tmp_path / "there" / name).read_bytes() == here and b"\r" not in here


@pytest.mark.skipif(os.name == "nt", reason="a link needs privileges")
def test_a_folder_with_two_names_gives_short_paths(monkeypatch, tmp_path):
    """As /tmp is /private/tmp on macOS."""
    (tmp_path / "real").mkdir()
    (tmp_path / "real/a.csv").touch()
    (tmp_path / "link").symlink_to(tmp_path / "real")
    monkeypatch.chdir(tmp_path / "link")
    assert data_files(tmp_path / "link") == {"a.csv": "a.csv"}
    assert from_here(tmp_path / "b.csv") == (tmp_path / "b.csv").as_posix()
