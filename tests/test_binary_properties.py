"""What must not change a fit by `pb.cce_probit`, and what must change it predictably."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

import panelbook as pb
from panelbook.binary.parts import solver
from panelbook.binary.parts.assembly import assemble
from panelbook.binary.parts.estimation import estimate
from panelbook.binary.parts.figures import FIGURES
from panelbook.binary.simulator import simulate_experiment
from panelbook.toolkit.figures.images import png
from panelbook.toolkit.panel_data import unit_regressions as stacks

pytestmark = pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")


@pytest.fixture(params=[-0.5, -2.3], ids=["common", "rare"])
def data(request):
    data = simulate_experiment(1, 30, 60, alpha=request.param).data
    return data.sample(frac=0.85, random_state=0).assign(rate=np.sin(data["time"]))


def run(data, formula="y ~ x1 + x2", **options):
    return pb.cce_probit(formula, data, "unit", "time", **{"common": "rate"} | options)


def same(a, b, scale=1):
    for x, y in [(a, b), (a.marginal_effects(), b.marginal_effects())]:
        for name in ["params", "unit_params"]:
            assert_allclose(getattr(x, name) * scale, getattr(y, name), atol=1e-6)
        for name in ["std_errors", "unit_std_errors"]:
            assert_allclose(
                getattr(x, name) * np.abs(scale), getattr(y, name), atol=1e-6
            )


def test_row_order_and_the_index(data):
    before, fit = data.copy(), run(data, lag=1)
    other = run(data.sort_index().set_index(["time", "unit"]), lag=1)
    same(fit, other)
    assert_allclose(fit.predict().sort_index(), other.predict())
    assert data.equals(before)


def test_relabelling(data):
    months = pd.period_range("2001-01", periods=60, freq="M")
    named = data.assign(
        unit=[f"<{99 - u}>" for u in data["unit"]], time=months[data["time"]]
    )
    a, b = run(data, lag=2), run(named, lag=2)
    assert_allclose(a.unit_params, b.unit_params[::-1], atol=1e-7)
    assert a.dropped.tolist() == b.dropped.tolist()[::-1]


@pytest.mark.parametrize("options", [{}, {"firth": False}, {"link": "logit"}])
def test_rescaling_and_shifting(data, options):
    moved = data.assign(
        x1=1e9 * (data["x1"] + 50), x2=-1e-6 * data["x2"], rate=1e4 + data["rate"]
    )
    same(run(moved, **options), run(data, **options), [1e9, -1e-6])


def test_swapping_the_outcomes_flips_the_signs(data):
    same(run(data), run(data.assign(y=data["y"] == 0)), -1)


def test_an_observed_factor_in_a_regressor_changes_nothing(data):
    same(run(data), run(data.assign(x1=data["x1"] + 3 * data["rate"])))


def test_the_averages_can_be_given_by_hand(data):
    means = data.groupby("time")[["x1", "x2"]].transform("mean").add_prefix("m")
    same(run(data), run(data.join(means), factors=["mx1", "mx2"]))


def test_a_lag_goes_by_date(data):
    earlier = data[["unit", "time", "x1", "x2"]].assign(time=data["time"] + 2)
    by_hand = data.drop(columns=["x1", "x2"]).merge(earlier)
    same(run(data, lag=2, start=5), run(by_hand, start=5))
    same(run(data, "y ~ lag(x1, 2) + lag(x2, 2)"), run(by_hand))


def test_winsorising_clips_at_the_pooled_quantiles(data):
    clipped = data.assign(x1=data["x1"].clip(*data["x1"].quantile([0.05, 0.95])))
    fit = run(data, winsorize={"x1": 0.05})
    same(fit, run(clipped))
    assert_allclose(fit.predict(data), fit.predict())


def test_the_size_of_a_batch(data, monkeypatch):
    whole = run(data)
    monkeypatch.setattr(stacks, "BATCH", 1)
    same(whole, run(data))


def test_fitting_needs_bounded_memory():
    def beyond_the_data(N):
        fit = run(simulate_experiment(1, N, 100).data, common=None)
        tracemalloc.start()
        estimate(fit.data, fit.steps)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - fit.data.X.nbytes

    assert beyond_the_data(2400) < 1.2 * beyond_the_data(800)


def test_a_category_is_compared_with_its_base_level():
    data = simulate_experiment(1, 20, 200).data
    data["band"] = pd.cut(data["x2"], [-99, 0.3, 1.7, 99], labels=list("abc"))
    fit = run(data, "y ~ x1 + band", common=None)
    eta = fit.found.eta - fit.unit_params.to_numpy()[:, 1:2] * (fit.data.X[:, 1])
    eta -= fit.unit_params.to_numpy()[:, 2:] * fit.data.X[:, 2]

    change = ndtr(eta + fit.unit_params.to_numpy()[:, 2:]) - ndtr(eta)
    assert_allclose(fit.marginal_effects().params["band[T.c]"], change.mean())


def test_predictions_on_new_dates_use_their_own_averages():
    data = simulate_experiment(1, 20, 61).data
    fit, last = run(data, common=None, end=59), data.query("time == 60")
    x = last[["x1", "x2"]].to_numpy()
    z = np.column_stack([np.ones(20), np.tile(x.mean(axis=0), (20, 1)), x])

    wanted = ndtr((z * fit.coefficients.to_numpy()).sum(axis=1))
    assert_allclose(fit.predict(last.drop(columns="y")), wanted)


def test_a_pickle_keeps_everything(data):
    fit = run(data)
    copy = pickle.loads(pickle.dumps(fit))
    assert (
        copy.summary() == fit.summary()
        and copy.dependence_test() == fit.dependence_test()
    )


def test_every_figure_draws_with_any_name():
    name = "$a_{ <b>$"
    data = simulate_experiment(1, 12, 40).data.rename(columns={"x1": name})
    fit = run(data, f"y ~ `{name}`", common=None)
    assert all(png(fit.plot(kind)).startswith(b"\x89PNG") for kind in FIGURES)
    assert name not in fit._repr_html_() and "&lt;b&gt;" in fit._repr_html_()


def test_the_panels_call_gives_its_picture():
    data = simulate_experiment(1, 12, 50).data
    panel = run(data, common=["f1"], winsorize={"x1": 0.01}).explore()
    panel.widgets["lag"].value, panel.widgets["averages"].value = 2, False
    (first, second), names = panel.call.split("\n"), {"pb": pb, "data": data}
    exec(first, names)
    assert png(eval(second, names)) == panel.image.value


@pytest.mark.parametrize("link", ["probit", "logit"])
@pytest.mark.parametrize("tails", [1.5, 30])
def test_the_head_start_leads_to_the_root_from_zero(link, tails, monkeypatch):
    rng, data = np.random.default_rng(0), simulate_experiment(1, 60, 150).data
    data["x1"] = rng.standard_t(tails, len(data))
    data["y"] = data["x1"] * data["unit"] / 15 > rng.standard_normal(len(data))
    quick = run(data, link=link, common=None)
    monkeypatch.setattr(solver, "_head_start", lambda Y, Q, _: 0 * Q[..., 0])
    same(quick, run(data, link=link, common=None))


@pytest.mark.parametrize("link", ["probit", "logit", "linear"])
def test_fitted_and_residuals_are_those_of_the_rows_used(data, link):
    data = data.assign(y=data["y"].mask(data["unit"] == 3, 0))
    fit = run(data, link=link, lag=1)
    rows = data.assign(chance=fit.predict()).dropna()
    wide = rows.pivot(index="time", columns="unit")
    assert 3 in fit.dropped and fit.nobs == len(rows) and fit.converged is True
    for table, wanted in [
        (fit.fitted, wide["chance"]),
        (fit.residuals, wide["y"] - wide["chance"]),
    ]:
        assert list(table.index) == list(wanted.index)
        assert list(table.columns) == list(wanted.columns)
        assert_allclose(table, wanted, atol=1e-12)


def test_a_refit_is_the_same_call_on_the_table_as_it_was(data):
    fit = run(data, lag=1)
    wanted = run(data, lag=1, link="logit")
    data["x1"] = 0.0
    assert fit.refit(link="logit").summary() == wanted.summary()


def with_steps(fit, **changes):
    return assemble(fit.data.options, fit.steps._replace(**changes), pb.cce_probit)


def test_a_changed_mean_group_reaches_the_slopes_and_the_effects(data):
    fit = run(data)
    changed = with_steps(
        fit, mean_group=lambda B: (np.median(B, axis=0), np.cov(B.T) / len(B))
    )
    for result in [changed, changed.marginal_effects()]:
        assert_allclose(result.params, result.unit_params.median())


def test_changed_averages_reach_the_fit_and_its_table(data):
    changed = with_steps(run(data), averages=lambda X: np.nanmedian(X, axis=0))
    medians = data.groupby("time")[["x1", "x2"]].median()
    by_hand = data.join(medians.add_prefix("m"), on="time")
    assert_allclose(changed.averages, medians)
    same(changed, run(by_hand, factors=["mx1", "mx2"]))


def test_a_changed_design_reaches_the_fit(data):
    fit = run(data)
    changed = with_steps(fit, design=lambda X, shared: fit.steps.design(2 * X, shared))
    same(changed, fit, 2)
