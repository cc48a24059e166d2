"""`pb.cce_probit` against other programs."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize
from scipy.special import expit, log_expit

import panelbook as pb
from panelbook.binary.paper.experiments import four_ways
from panelbook.binary.probits import LINKS, fit_units, separated
from panelbook.binary.simulator import simulate_experiment
from panelbook.toolkit.panel_data.unit_regressions import orthonormal

pytestmark = pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
SLOPES = ["x1", "x2"]


@pytest.fixture
def solve(root):
    def fit(case, **options):
        data = pd.read_csv(root / f"tests/reference/cce_{case}.csv")
        common = ["rate"] if case == "rare" else []
        return data, pb.cce_probit(
            "y ~ x1 + x2", data, "unit", "time", common, **options
        )

    return fit


def units_of(data, fit, slopes=SLOPES):
    """Each kept unit's outcome and columns, made without the package."""
    means = data.groupby("time")[slopes].transform("mean").add_prefix("mean_")
    Z = pd.concat([data.filter(["rate"]), means, data[slopes]], axis=1)
    for unit in fit.unit_params.index:
        rows = data["unit"] == unit
        yield unit, data.loc[rows, "y"], sm.add_constant(Z[rows])


@pytest.mark.parametrize("case", ["balanced", "rare"])
def test_brglm2(root, solve, case):
    fit = solve(case)[1]
    effects = fit.marginal_effects()
    theirs = pd.read_csv(root / f"tests/reference/cce_{case}_units.csv", index_col=0)
    ours = fit.unit_params.join(effects.unit_params.add_prefix("ame_"))
    assert list(ours.index) == list(theirs.index)
    assert_allclose(ours, theirs, rtol=0, atol=1e-8)
    means = json.loads((root / "tests/reference/cce_answers.json").read_text())[case]
    for name, key in [("params", "mean"), ("std_errors", "std_error")]:
        found = [*getattr(fit, name), *getattr(effects, name)]
        assert_allclose(found, list(means[key].values()), rtol=0, atol=1e-8)
    assert fit.n_units + len(fit.dropped) == means["units"]


def test_separated_units_are_flagged_or_left_out(solve):
    firth, plain = solve("rare")[1], solve("rare", firth=False)[1]
    flagged = firth.unit_info.query("separated").index
    assert len(flagged) == 14 and plain.n_units == 34 - 14
    assert plain.dropped[flagged].str.startswith("separated").all()


def agrees_with_statsmodels(data, fit, link, slopes=SLOPES):
    effects, model = fit.marginal_effects(), {"probit": sm.Probit, "logit": sm.Logit}
    for unit, y, Z in units_of(data, fit, slopes):
        if link == "linear":
            peer = sm.OLS(y, Z).fit(cov_type="HC0")
            theirs = [peer.params[slopes], peer.bse[slopes]]
        else:
            peer = model[link](y, Z).fit(
                disp=False, cov_type="HC0", tol=1e-12, maxiter=200
            )
            margins = peer.get_margeff(dummy="d" in slopes)
            theirs = [v[-len(slopes) :] for v in (margins.margeff, margins.margeff_se)]
        close = {"rtol": 0, "atol": 1e-6}
        assert_allclose(fit.coefficients.loc[unit], peer.params, **close)
        assert_allclose(fit.unit_std_errors.loc[unit], peer.bse[slopes], **close)
        ours = [effects.unit_params.loc[unit], effects.unit_std_errors.loc[unit]]
        assert_allclose(ours, theirs, **close)
        assert_allclose(fit.predict()[y.index], peer.predict(), **close)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("case", ["balanced", "rare"])
def test_statsmodels(solve, case, link):
    agrees_with_statsmodels(*solve(case, link=link, firth=False), link)


def test_a_dummy_has_a_discrete_effect():
    data = simulate_experiment(1, 8, 150).data.assign(d=lambda t: 1.0 * (t["x2"] > 1))
    fit = pb.cce_probit("y ~ x1 + d", data, "unit", "time", firth=False)
    agrees_with_statsmodels(data, fit, "probit", ["x1", "d"])


def test_firths_logit_maximises_the_likelihood_times_jeffreys_prior(solve):
    def loss(theta, y, Z):
        eta = Z @ theta
        information = Z.T * (expit(eta) * expit(-eta)) @ Z
        return (
            -log_expit((2 * y - 1) * eta).sum() - np.linalg.slogdet(information)[1] / 2
        )

    data, fit = solve("rare", link="logit")
    for unit, y, Z in units_of(data, fit):
        peer = minimize(
            loss, np.zeros(6), (y.to_numpy(), Z.to_numpy()), jac="3-point", tol=1e-9
        )
        assert_allclose(fit.coefficients.loc[unit], peer.x, atol=1e-4)


@pytest.mark.parametrize("link", ["probit", "logit"])
@pytest.mark.parametrize("kind", ["normal", "heavy", "dummies"])
def test_separation_is_what_a_linear_program_finds(kind, link):
    rng, N, T = np.random.default_rng(0), 120, 40
    x = rng.standard_t(1.5 if kind == "heavy" else 50, (N, 3, T))
    if kind == "dummies":
        x[:, 1:] = x[:, 1:] > 0.8
    Y = 1.0 * (x[:, 0] + rng.standard_normal((N, T)) > rng.uniform(0, 3, (N, 1)))
    Z = np.concatenate([np.ones((N, 1, T)), x], axis=1)[Y.any(axis=1)]
    Y, Q = Y[Y.any(axis=1)], orthonormal(Z)[0]
    margins = (Q * (2 * Y - 1)[:, None]).swapaxes(1, 2)
    theirs = [
        linprog(-A.sum(0), -A, np.zeros(T), bounds=(-1, 1)).fun < -1e-6 for A in margins
    ]
    assert 5 < sum(theirs) < len(theirs) - 5
    firth, converged = fit_units(Y, Q, LINKS[link])
    assert converged.all()
    for start in (0 * firth, firth):
        assert separated(Y, Q, LINKS[link], start).tolist() == theirs
    exists = ~np.array(theirs)
    assert fit_units(Y[exists], Q[exists], LINKS[link], firth=False)[1].all()


def test_the_scoreboards_short_cut_is_the_estimator():
    world = simulate_experiment(4, 50, 50)
    found = four_ways(world)
    for name, options in {
        "naive": {"factors": "none"},
        "infeasible": {"factors": ["f1", "f2", "f3"]},
        "CCE": {},
        "linear": {"link": "linear"},
    }.items():
        fit = pb.cce_probit("y ~ x1 + x2", world.data, "unit", "time", **options)
        ours = {
            "slope": fit.params,
            "error": fit.std_errors,
            "effect": fit.marginal_effects().params,
        }
        for key in ["effect"] if name == "linear" else ours:
            assert abs(found[f"{name} {key}"] - ours[key]["x1"]) < 5e-5


@pytest.mark.parametrize("link", ["probit", "logit"])
def test_far_outliers_neither_fake_separation_nor_trap_firth(link):
    rng = np.random.default_rng(0)
    unit, time = np.indices((40, 200)).reshape(2, -1)
    x = np.exp(3 * rng.standard_normal(8000))
    y = rng.random(8000) < LINKS[link].cdf(0.5 * x - 1)
    data = pd.DataFrame({"unit": unit, "time": time, "x": x, "y": y})
    for firth in (True, False):
        fit = pb.cce_probit(
            "y ~ x", data, "unit", "time", None, link, firth, factors="none"
        )
        assert fit.n_units == 40 and not fit.unit_info["separated"].any()
        assert abs(fit.params.item() - 0.5) < 0.06
