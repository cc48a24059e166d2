"""What must not change an interactive-effects fit, and what its results must satisfy."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import panelbook as pb
from panelbook.spreads import estimator
from panelbook.spreads.parts.figures import FIGURES
from panelbook.spreads.simulator import simulate_panel
from panelbook.toolkit.figures.images import png

pytestmark = pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")


def table(missing=0.0):
    data = simulate_panel("A", 24, 50, 2, missing=missing).data
    z = simulate_panel("A", 24, 50, seed=1).X[0][data["time"], data["unit"]]
    return data.assign(
        z=z, y=data["y"] - z, group=np.array(list("abc"))[data["unit"] % 3]
    )


def run(data, formula="y ~ x + z", **options):
    options = {"n_factors": 2, "effects": "unit", "groups": "group"} | options
    return pb.interactive_effects(formula, data, "unit", "time", **options)


@pytest.fixture(scope="module", params=[0, 0.15], ids=["balanced", "unbalanced"])
def pair(request):
    with warnings.catch_warnings(action="ignore", category=pb.PanelbookWarning):
        return table(request.param), run(table(request.param))


def test_row_order_changes_nothing_and_the_input_is_untouched(pair):
    data, fit = pair
    shuffled = data.sample(frac=1, random_state=0)
    before = shuffled.copy()
    again = run(shuffled)
    assert again.tidy().equals(fit.tidy()) and again.factors.equals(fit.factors)
    assert shuffled.equals(before)


def test_relabelling_changes_nothing(pair):
    data, fit = pair
    names = np.random.default_rng(0).permutation([f"u{i}" for i in range(24)])
    again = run(
        data.assign(
            unit=names[data["unit"]],
            time=1900 + 2 * data["time"],
            group=data["group"].map({"a": 3, "b": 2, "c": 1}),
        )
    )
    assert_allclose(again.tidy(), fit.tidy(), rtol=1e-5, atol=1e-12)
    assert_allclose(again.loadings.loc[names], fit.loadings, atol=1e-4)
    assert_allclose(again.group_effects[[3, 2, 1]], fit.group_effects, atol=1e-4)


@pytest.mark.parametrize(("a", "b"), [(1e9, 1e-6), (1e-6, -1e9)])
def test_rescaling_rescales(pair, a, b):
    data, fit = pair
    again = run(data.assign(y=a * data["y"], x=b * data["x"]))
    assert_allclose(again.params, fit.params * [a / b, a], rtol=1e-7)
    assert_allclose(again.tvalues.abs(), fit.tvalues.abs(), rtol=1e-5)
    assert_allclose(again.ssr, a**2 * fit.ssr, rtol=1e-7)
    assert_allclose(again.factors, fit.factors, atol=1e-5)


def test_effects_and_a_multiple_of_x_move_only_what_they_should(pair):
    data, fit = pair
    effects = 50 * np.sin(data["time"] * (1 + data["unit"] % 3)) + data["unit"] ** 2
    again = run(data.assign(y=data["y"] + effects + 3 * data["x"]), "y ~ z + x")
    assert_allclose(again.params[["x", "z"]], fit.params + [3, 0], rtol=1e-7)
    assert_allclose(again.std_errors[["x", "z"]], fit.std_errors, rtol=1e-4)


def test_the_parts_add_up_under_the_restrictions(pair):
    data, fit = pair
    wide = data.pivot(index="time", columns="unit")
    rebuilt = (
        fit.params["x"] * wide["x"]
        + fit.params["z"] * wide["z"]
        + fit.component()
        + fit.unit_effects
        + fit.group_effects[list(fit.groups)].add(fit.time_effects, axis=0).to_numpy()
    )
    assert_allclose(rebuilt, fit.fitted, atol=1e-7)
    assert_allclose(fit.fitted + fit.residuals, wide["y"], atol=1e-9)
    assert_allclose(fit.ssr, np.nansum(fit.residuals**2))
    assert_allclose(fit.factors.T @ fit.factors / 50, np.eye(2), atol=1e-9)
    assert_allclose(fit.loadings.groupby(fit.groups, observed=True).sum(), 0, atol=1e-8)
    assert (wide["y"].sum(axis=1) @ fit.factors > 0).all()
    assert_allclose(fit.variance_shares().sum(), 1)
    x, y = fit.params["x"] * data["x"], data["y"]
    assert_allclose(fit.variance_shares().loc["x", "all"], x.cov(y) / y.var())


def test_a_missing_value_is_a_missing_row():
    data, holes = table(), table(0.15)
    blank = data.merge(
        holes[["unit", "time", "x"]], "left", ["unit", "time"], suffixes=("_all", "")
    )
    fit = run(blank)
    assert_allclose(fit.tidy(), run(blank.dropna()).tidy())
    assert f"x in {len(data) - len(holes)}" in fit.remarks.notes[0]


def test_a_window_is_a_subset():
    data = table()
    assert_allclose(
        run(data, start=5, end=44).tidy(), run(data.query("5 <= time <= 44")).tidy()
    )


def test_no_change_is_taken_across_a_gap():
    data = table().query("time != 25")
    gapped, closed = (
        run(data),
        run(data.assign(time=data["time"] - (data["time"] > 25))),
    )
    assert_allclose(gapped.uncorrected.params, closed.uncorrected.params)
    assert (gapped.params != closed.params).all() and "1 gap" in gapped.summary()


def test_the_criterion_path_is_lowest_at_the_choice(pair):
    fit = run(pair[0], n_factors="ipc1", max_factors=4, bias_correction=False)
    path = fit.criterion_path
    assert path["ipc1"].idxmin() == fit.n_factors == 2 and len(path) == 5
    assert_allclose(path.loc[2, "V"], fit.ssr / fit.nobs, rtol=1e-3)


def test_results_pickle(pair):
    again = pickle.loads(pickle.dumps(pair[1]))
    assert again.summary() == pair[1].summary()
    assert again.criterion_path.equals(pair[1].criterion_path)


def test_names_stay_text_in_every_figure_and_table():
    name = r"<b>$\x$"
    data = table(0.1).rename(columns={"x": name, "y": f"y{name}", "time": f"t{name}"})
    data["group"] = "_" + data["group"] + name
    fit = pb.interactive_effects(
        f"`y{name}` ~ `{name}` + z",
        data,
        "unit",
        f"t{name}",
        2,
        groups="group",
        bias_correction=False,
    )
    assert name not in fit._repr_html_() and name in str(fit)
    for kind in FIGURES:
        assert png(fit.plot(kind)).startswith(b"\x89PNG")  # bad mathematics would raise
    assert (
        f"_a{name}" in fit.plot("groups").axes[0].get_legend().get_texts()[0].get_text()
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"n_factors": 1},
        {"n_factors": "auto", "criterion": "ipc2"},
        {"kernel": "qs"},
        {"bandwidth": 2},
        {"sample": ("2000-09", "2004-02")},
        {"correct": False},
        {"term": "z"},
    ],
    ids=str,
)
def test_each_control_changes_the_picture_and_its_call_draws_it(settings):
    data = table()
    data["time"] = pd.period_range("2000-01", periods=50, freq="M")[data["time"]]
    panel = run(data, start="2000-03").explore()
    before = panel.image.value
    for name, value in settings.items():
        panel.widgets[name].value = value
    names, (refit, plot) = {"pb": pb, "data": data}, panel.call.split("\n")
    exec(refit, names)
    assert before != panel.image.value == png(eval(plot, names))


@pytest.mark.parametrize("share", [1.0, 0.9])
def test_one_start_finds_a_clear_minimum(solved_panel, share):
    data = solved_panel.sample(frac=share, random_state=0)
    unit, time, y, x = data.columns[:4]
    four, one = (
        pb.interactive_effects(
            f"{y} ~ {x}", data, unit, time, 2, bias_correction=False, multistart=several
        )
        for several in (True, False)
    )
    assert (len(four.starts), len(one.starts)) == (4, 1)
    assert one.params.item() == pytest.approx(four.params.item(), rel=1e-6)


def test_the_fit_counts_its_cells_and_has_nan_in_the_holes(pair):
    data, fit = pair
    holes = data.pivot(index="time", columns="unit")["y"].isna()
    assert type(fit.nobs) is int and fit.nobs == len(data)
    assert fit.fitted.isna().equals(holes) and fit.residuals.isna().equals(holes)
    assert fit.converged is True


def test_a_search_that_stops_short_has_not_converged(monkeypatch):
    cup = estimator.cup
    monkeypatch.setattr(
        estimator, "cup", lambda *given: replace(cup(*given), converged=False)
    )
    fit = run(table(), bias_correction=False)
    assert fit.converged is False and "did not converge" in fit.remarks.doubts[0]


def test_a_refit_is_the_same_call_on_the_table_as_it_was():
    data = table()
    fit = run(data)
    wanted = run(data, n_factors=1, start=5)
    data["y"] = 0.0
    assert fit.refit(n_factors=1, start=5).summary() == wanted.summary()


def test_the_summary_is_ascii(pair):
    summary = pair[1].refit(n_factors="ipc1", max_factors=4).summary()
    assert "by IPC1 (4 -> 2)" in summary and summary.isascii()


def test_a_figure_with_intervals_says_their_level(pair):
    fit = pair[1]
    assert "95%" in fit.plot("slopes").axes[0].get_title("left")
    assert "90%" in fit.plot("groups", level=0.9).axes[0].get_title("left")
