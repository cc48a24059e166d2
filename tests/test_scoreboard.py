"""Verdicts, the command that gives them, and the stored results."""

from dataclasses import replace

import numpy as np
import pytest
from toys import estimate, simulate

from panelbook.app import scoreboard
from panelbook.app.cli import main
from panelbook.app.replicate import Options, run_entry
from panelbook.foundations.monte_carlo import mean_with_error, rmse_with_error
from panelbook.toolkit.data_sets.outside_files import find_file
from panelbook.toolkit.replication.published_figures import (
    Claim,
    still_explained,
    verdicts,
)
from panelbook.toolkit.replication.published_tables import Entry


def verdict(*arguments, **options):
    return verdicts([Claim("a figure", *arguments, **options)])[0]


def test_without_simulation_only_rounding_and_allowances_count():
    assert verdict(0.12, 0.125, 2) == verdict(0.12, 0.115, 2) == "agrees"
    assert verdict(0.12, 0.126, 2) == verdict(0.12, np.nan, 2) == "differs"
    assert verdict(0.12, 0.126, 2, allowance=0.01) == "close"
    assert verdict(4, 1, relation="<=") == verdict(4, 5, relation=">=") == "agrees"
    assert verdict(4, 5, relation="<=") == verdict(4, 1, relation=">=") == "differs"


def test_the_papers_error_and_the_number_of_figures_count():
    three_errors = Claim("bias", 0, 0.3, mc_error=0.1, replications=1000)
    assert verdicts([three_errors]) == ["differs"]
    assert verdicts([replace(three_errors, paper_replications=1000)]) == ["agrees"]
    assert set(verdicts([three_errors] * 10)) == {"agrees"}
    assert verdicts([three_errors, *[Claim("exact", 1, 1)] * 9])[0] == "differs"


def test_a_rate_at_its_limit_is_not_taken_for_certain():
    assert verdict(95, 100, replications=50, rate_of=100) == "agrees"
    assert verdict(95, 100, replications=500, rate_of=100) == "differs"
    assert verdict(1.0, 0.997, 3, 0.001, 3000, 200, rate_of=1) == "agrees"


@pytest.mark.parametrize("shift", [0, 6])
def test_false_alarms_are_rare_and_a_real_gap_is_caught(shift):
    """A table of 20 simulated means, from a paper with a fifth of our replications."""
    rng, alarms = np.random.default_rng(0), []
    for _ in range(1000):
        ours, theirs = (
            rng.normal(size=(20, 500)),
            rng.normal(size=(20, 100)).mean(axis=1),
        )
        theirs[0] += shift * np.sqrt(1 / 500 + 1 / 100)
        errors = ours.std(axis=1, ddof=1) / np.sqrt(500)
        rows = zip(theirs, ours.mean(axis=1), errors, strict=True)
        claims = [Claim("mean", p, o, None, e, 500, 100) for p, o, e in rows]
        alarms.append("differs" in verdicts(claims))
    # Three standard errors above the 1% that is promised.
    assert np.mean(alarms) > 0.98 if shift else 0 < np.mean(alarms) < 0.02


def test_wild_estimates_cannot_agree_by_inflating_their_own_error():
    errors = np.append(np.random.default_rng(0).normal(0, 0.1, 1995), [1000] * 5)
    runs = {"replications": 2000, "paper_replications": 500}
    for published, measure, options in [
        (0.0, mean_with_error, {"paper_sd": 0.1}),
        (0.1, rmse_with_error, {"spread": True}),
    ]:
        for sample, expected in [(errors, "differs"), (errors[:-5], "agrees")]:
            ours, error = measure(sample)
            assert verdict(published, ours, 3, error, **runs, **options) == expected


def test_an_explanation_lapses_when_the_figure_moves():
    known = Claim("coverage", 95, 83, None, 0.8, 2000, rate_of=100, why="Bias.")
    for ours, why in [(80, "Bias."), (50, ""), (np.nan, "")]:
        quick = replace(known, ours=ours, replications=60)
        assert still_explained([quick], [known])[0].why == why


def toy_entry(name, published, why="", **options):
    def claims(bench):
        _, value, error, count = (
            bench.monte_carlo(simulate, estimate).means("xbar").iloc[0]
        )
        return [Claim("<mean>", published, value, 2, error, int(count), 100, why=why)]

    return Entry(
        name, "A toy", "made up", claims, replications=200, quick=20, **options
    )


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    entries = [
        toy_entry("toy-right", 1.0),
        toy_entry("toy-known", 2.0, "A misprint."),
        toy_entry("toy-data", 1.0, needs=("canada",)),
        toy_entry("other-wrong", 2.0),
    ]
    chapters = scoreboard.by_chapter() | {"toys": entries}
    monkeypatch.setattr(scoreboard, "by_chapter", lambda: chapters)
    monkeypatch.delenv("PANELBOOK_DATA", raising=False)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            main(["replicate", "--jobs", "1", *arguments])
            status = 0
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        return status, " ".join((printed.out + printed.err).split())

    return run


def test_the_command_prints_verdicts_and_what_it_skipped(command):
    status, text = command("toy")
    assert status == 0 and "200 a cell, from seed 0; 100 in the paper" in text
    assert "agrees" in text and "differs [1]" in text and "[1] A misprint." in text
    assert "Skipped toy-data" in text and "yield_curves.csv" in text
    assert "20 a cell" in command("toy-right", "--quick")[1]


def test_an_unexpected_difference_fails_the_command(command):
    status, text = command("toys", "--quick")
    assert status == 1 and "Unexpected differences in other-wrong: 1" in text


def test_a_file_that_cannot_be_read_stops_only_its_entries(command, tmp_path):
    (tmp_path / "yield_curves.csv").write_text("not a curve")
    status, text = command("chan")
    assert status == 1 and "Could not run chan-table-6" in text and "feds200628" in text


def test_a_known_difference_that_has_moved_fails_the_command(
    command, monkeypatch, tmp_path
):
    command("toy-known", "--save", "scoreboard")
    monkeypatch.setattr(scoreboard, "book_path", lambda name: tmp_path / name)
    assert command("toy-known", "--quick")[0] == 0
    score = scoreboard.load(tmp_path / "scoreboard/toy-known.json")
    moved = replace(score, claims=[replace(score.claims[0], ours=5.0)])
    scoreboard.save(moved, tmp_path / "scoreboard")
    assert command("toy-known", "--quick")[0] == 1


def test_mistakes_in_the_command(command):
    assert command("toy", "--jobs", "0")[0] == 2
    assert command("chen") == (
        2,
        "panelbook: There is no entry 'chen'. Did you mean 'chan'?",
    )
    assert command("--quick", "--save", "out")[0] == command("--seed", "1")[0] == 2


def test_what_is_saved_is_what_was_printed(command, tmp_path):
    _, text = command("toy", "--save", "out", "--checkpoints", "work")
    assert sorted(p.name for p in tmp_path.glob("out/*")) == [
        "toy-known.json",
        "toy-right.json",
    ]
    score = scoreboard.load(tmp_path / "out/toy-known.json")
    assert (
        " ".join(score.summary().split()) in text
        and "&lt;mean&gt;" in score.summary().html
    )
    assert (tmp_path / "work/toy-known.jsonl").is_file()


ENTRIES = {entry.name: entry for entry in scoreboard.choose()}


def test_every_entry_has_a_full_stored_result_and_no_surprise(root):
    scores = {p.stem: scoreboard.load(p) for p in root.glob("scoreboard/*.json")}
    assert set(scores) == set(ENTRIES)
    for name, score in scores.items():
        for field in ["title", "source", "note", "seed", "replications"]:
            assert getattr(score, field) == getattr(ENTRIES[name], field), name
        assert score.unexplained == 0


@pytest.mark.simulation
@pytest.mark.parametrize("name", ENTRIES)
def test_the_quick_form_has_no_surprise_and_stored_results_are_current(root, name):
    """This is `panelbook replicate --quick`, an entry at a time."""
    stored, entry = scoreboard.load(root / f"scoreboard/{name}.json"), ENTRIES[name]
    files = {need: find_file(need) for need in entry.needs}
    if [path and path.name for path in files.values()] != stored.files:
        pytest.skip(f"needs {stored.files}, in the folder that PANELBOOK_DATA names")
    fresh = run_entry(entry, files, Options(quick=True, jobs=1))
    assert fresh.unexplained == 0
    for old, new in zip(stored.claims, fresh.claims, strict=True):
        assert (old.label, old.published) == (new.label, new.published)
        assert old.why == new.why
        assert entry.replications or old.ours == pytest.approx(new.ours, rel=1e-6)
