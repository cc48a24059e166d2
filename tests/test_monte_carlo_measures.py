"""The measures against exact theory and other libraries, and their tables and figures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.proportion import proportion_confint
from statsmodels.tools import eval_measures
from toys import estimate, run

import panelbook as pb
from panelbook.foundations import monte_carlo as lesson
from panelbook.toolkit.figures.images import png


@pytest.fixture(scope="module")
def results():
    return run(grid={"n": [20, 5], "mean": [0.5, 1.0]}, replications=3000)


def by_measure(table):
    return table.set_index("measure")[["value", "mc_error"]]


def test_measures_match_the_exact_distribution_of_a_normal_mean(results):
    z = stats.norm.ppf(0.975)
    for (n, mean), table in results.performance("mean").groupby(["n", "mean"]):
        size, shifted = 2 * stats.t.sf(z, n - 1), stats.nct(n - 1, mean * np.sqrt(n))
        exact = [0, n**-0.5, n**-0.5, size, shifted.sf(z) + shifted.cdf(-z), 1 - size]
        assert list(table["measure"]) == [
            "bias",
            "sd",
            "rmse",
            "size",
            "power",
            "coverage",
        ]
        assert (np.abs(table["value"] - exact) < 4 * table["mc_error"]).all()


def test_measures_match_other_libraries():
    results = run(replications=4000)
    ours, x = by_measure(results.performance(1.0)), results.draws["xbar"].to_numpy()
    assert_allclose(ours.loc["bias"], [eval_measures.bias(x, 1.0), stats.sem(x)])
    assert_allclose(ours.loc["rmse", "value"], eval_measures.rmse(x, 1.0))
    assert_allclose(ours.loc["sd", "value"], stats.tstd(x))
    p, error = ours.loc["coverage"]
    half = stats.norm.ppf(0.975) * error
    assert_allclose([p - half, p + half], proportion_confint(round(4000 * p), 4000))
    for name, statistic in [
        ("sd", stats.tstd),
        ("rmse", lambda x: eval_measures.rmse(x, 1.0)),
    ]:
        draws = np.random.default_rng(0).choice(x, (2000, 4000))
        assert_allclose(
            ours.loc[name, "mc_error"], np.std([*map(statistic, draws)]), rtol=0.06
        )


@pytest.mark.parametrize(
    ("measure", "prepare", "truth"),
    [
        (lesson.mean_with_error, lambda e: e, 1),
        (lesson.sd_with_error, lambda e: e, 2),
        (lesson.rmse_with_error, lambda e: e, np.sqrt(5)),
        (lesson.rate_with_error, lambda e: e < 4, stats.gamma(4).cdf(7)),
    ],
)
def test_monte_carlo_errors_cover(measure, prepare, truth):
    skewed = np.random.default_rng(0).gamma(4, size=(3000, 1000)) - 3
    values, errors = np.transpose([measure(prepare(e)) for e in skewed])
    assert 0.93 < np.mean(np.abs(values - truth) < 1.96 * errors) < 0.97


def test_rescaling_relabelling_and_row_order():
    base = by_measure(run().performance(1.0))

    def scaled(x):
        return {k.replace("xbar", "b"): 1e6 * v for k, v in estimate(x).items()}

    other = run(estimate=scaled)
    other.draws = other.draws.sample(frac=1, random_state=0)
    found = by_measure(other.performance(1e6))
    assert_allclose(found, base.mul([1e6] * 3 + [1] * 3, axis=0))


def test_every_form_of_truth_and_of_interval(results):
    expected = results.performance("mean")
    for truth in [
        lambda draws: draws["mean"],
        {"xbar": "mean"},
        pd.Series({"xbar": "mean"}),
    ]:
        assert results.performance(truth).equals(expected)

    def bounds(x):
        xbar, se = estimate(x).values()
        half = stats.norm.ppf(0.95) * se
        return {"xbar": xbar, "xbar_lower": xbar - half, "xbar_upper": xbar + half}

    assert run(estimate=bounds).performance(1).equals(run().performance(1, level=0.9))
    at_truth = by_measure(run().performance(1, null=1))
    assert at_truth.loc["power"].equals(at_truth.loc["size"])


def test_a_truth_drawn_in_each_replication():
    results = run(lambda rng: rng.random(), lambda x: {"guess": x + 1, "drawn": x})
    table = results.performance("drawn")
    assert set(table["estimator"]) == {"guess"}
    assert_allclose(table["value"], [1, 0, 1], atol=1e-12)


def test_numbers_that_are_not_finite_are_counted_out():
    def patchy(x):
        return estimate(x) | {"xbar_se": np.nan if x[0] > 1 else 0.3, "low": x[0] <= 1}

    with pytest.warns(pb.PanelbookWarning, match="xbar_se in"):
        results = run(estimate=patchy)
    usable = int(results.draws["low"].sum())
    assert (
        list(results.performance(1, "xbar")["replications"]) == [40] * 3 + [usable] * 3
    )
    assert results.table(1, "xbar")["Replications"].item() == str(usable)
    assert results.means("low")["value"].item() == usable / 40


def test_an_open_interval_counts_and_an_absent_number_is_noticed():
    one_sided = run(estimate=lambda x: {"a": x[0], "a_lower": x[0], "a_upper": np.inf})
    covered = by_measure(one_sided.performance(1)).loc["coverage", "value"]
    assert covered == (one_sided.draws["a"] <= 1).mean()
    with pytest.warns(pb.PanelbookWarning, match="absent.*a in"):
        run(estimate=lambda x: {"a": x[0]} if x[0] > 1 else {})


def test_each_estimator_has_the_digits_that_it_needs():
    results = run(estimate=lambda x: {"big": 100 * x[0], "small": x[0] / 1e4})
    big, small = (float(cell.split()[0]) for cell in results.table(0)["Bias"])
    assert small == pytest.approx(big / 1e6, rel=0.02)


def test_a_cell_with_nothing_usable_says_so():
    with pytest.warns(pb.PanelbookWarning, match="failed"):
        results = run(grid={"n": [5, -1]})
    with pytest.warns(pb.PanelbookWarning, match=r"xbar \(n=-1\)"):
        assert list(results.table(1).loc["xbar", -1]) == [""] * 5 + ["0"]


def test_a_papers_layout_keeps_the_grids_order(results):
    table = results.table("mean", measures=["rmse", "size"], across="n", scale=100)
    assert list(table.columns) == [
        (title, n) for title in ["RMSE × 100", "Size, %"] for n in ["n=20", "n=5"]
    ]
    assert list(table.index) == [("xbar", 0.5), ("xbar", 1.0)]
    value, error = 100 * by_measure(results.performance("mean").tail(6)).loc["rmse"]
    assert table.iloc[1, 1] == f"{value:.2f} ({error:.2f})"
    assert r"Size, \%" in table.to_latex(escape=True)


def test_grids_of_any_plain_values_and_names():
    grid = {"value": [None, "a", 1.5], "error": [[1, 2], (3,)], "seed": True}
    results = run(
        lambda rng, value, error, seed: rng.random(4), grid=grid, replications=5
    )
    assert results.draws["value"].iloc[0] is None
    assert results.table(0.5, across="error").shape == (3, 10)
    assert len(results.means()) == 12 and "value=None" in results.summary()
    assert len(results.plot(where={"error": (3,)}).axes[0].patches) == 3


def test_users_text_stays_text():
    name = "_<b>$\\x$"
    results = run(lambda rng, kind: 1, lambda x: {name: x}, {"kind": ["<i>", "$"]})
    assert "<b>$" not in results._repr_html_() and "<i>" not in results._repr_html_()
    assert png(results.plot()).startswith(b"\x89PNG")


def test_a_figure_shows_the_draws(results):
    ax = results.plot(truth="mean", kind="t", where={"n": 20, "mean": 1}).axes[0]
    density, edges, _ = ax.patches[0].get_data()
    mass, centres = density * np.diff(edges), (edges[1:] + edges[:-1]) / 2
    assert_allclose(
        [mass.sum(), mass @ centres, mass @ centres**2], [1, 0, 19 / 17], atol=0.1
    )
    wild = run(estimate=lambda x: {"ratio": x[0] / (x[1] - 1)}, replications=500)
    assert "far outside" in wild.plot().axes[0].get_xlabel()
    assert len(run(estimate=lambda x: {"one": x.sum() / x.mean() / 7}).plot().axes) == 1
    assert "7 lines of 9" in run(grid={"n": range(2, 11)}).plot().axes[0].get_title(
        "left"
    )


def test_results_can_be_pickled_though_their_functions_cannot():
    results = run(estimate=lambda x: estimate(x))
    assert pickle.loads(pickle.dumps(results)).table(1).equals(results.table(1))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.table("maen"), "Did you mean 'mean'"),
        (lambda r: r.table(None), "truth must be"),
        (lambda r: r.table([1, 2]), "truth must be"),
        (lambda r: r.table(np.nan), "finite"),
        (lambda r: r.table(1, "xbr"), "Did you mean 'xbar'"),
        (lambda r: r.table({"xbar": 1}, "xbar_se"), "no entry for 'xbar_se'"),
        (lambda r: r.table(1, "xbar_se", measures="size"), "xbar_se_se"),
        (lambda r: r.table(1, across="T"), "'n', 'mean'"),
        (lambda r: r.table(1, level=95), "such as 0.95"),
        (lambda r: r.plot(where="n == 5"), "must be a dict"),
        (lambda r: r.plot(1, 2), "names='2'"),
        (lambda r: r.plot(kind="t"), "needs truth="),
        (lambda r: r.plot(where={"n": 6}), "No cell of the grid has n=6"),
    ],
)
def test_a_bad_question_is_refused_by_name(results, ask, message):
    with pytest.raises(pb.InputError, match=message):
        ask(results)
