"""`pb.interactive_effects` against other programs. `pytest -s` prints the gaps."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import panelbook as pb
from panelbook.spreads.simulator import simulate_bonds, simulate_panel

EFFECTS = {
    "individual": "unit",
    "twoways": "twoway",
    "none": "none",
    "grand_mean": "none",
}
PLAIN = {"unit": "unit", "time": "time", "bias_correction": False}
pytestmark = pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")


@pytest.fixture
def answers(root):
    return json.loads((root / "tests/reference/ife_answers.json").read_text())


def check_cases(formula, data, cases):
    gaps = []
    for case in cases:
        table, numbers = data.copy(), data.columns.difference(["unit", "time"])
        if case["effects"] == "grand_mean":
            table[numbers] -= table[numbers].mean()
        options = PLAIN | {
            "n_factors": case.get("criterion", case["d"]),
            "max_factors": case.get("d_max", 8),
            "effects": EFFECTS[case["effects"]],
        }
        fit = pb.interactive_effects(formula, table, **options)
        assert_allclose(fit.params, case["beta"], rtol=0, atol=1e-8, err_msg=str(case))
        assert_allclose(fit.ssr, case["ssr"], rtol=1e-8)
        assert fit.converged and fit.dimensions == case.get("d_path", [case["d"]])
        if "criterion" in case:
            frozen = pb.interactive_effects(formula, table, sigma2="frozen", **options)
            assert frozen.n_factors == case["d_if_sigma2_frozen_at_d_max"]
        gaps.append(np.abs(fit.params - case["beta"]).max())
    print(f"\n{len(gaps)} cases: slopes within {max(gaps):.0e}")


def test_the_simulated_cases(solved_panel, answers):
    check_cases("y ~ x", solved_panel, answers["fixed"] + answers["selected"])


@pytest.mark.parametrize("name", ["cigar_log", "cigar_levels"])
def test_the_cigarette_cases(cigar, outside, name):
    path = outside("../reference/interactive_effects/reference.json")
    cases = json.loads(path.read_text())[name]
    columns = {"y": cigar["sales"], "x": cigar["price"]}
    if name == "cigar_log":
        real = np.log(cigar[["price", "ndi"]].div(cigar["cpi"], axis=0))
        columns = {"y": np.log(cigar["sales"]), "x": real["price"], "z": real["ndi"]}
    table = pd.DataFrame(columns | {"unit": cigar["state"], "time": cigar["year"]})
    formula = "y ~ " + " + ".join(list(columns)[1:])
    check_cases(formula, table, cases["fixed"] + cases["selected"])


def test_the_bias_correction_and_the_papers_variance(solved_panel, answers):
    for case in answers["bias_corrected"]:
        fit = pb.interactive_effects(
            "y ~ x",
            solved_panel,
            "unit",
            "time",
            case["d"],
            effects=EFFECTS[case["effects"]],
            bias_correction="iterated" if case["iterated"] else "one-step",
            bandwidth=case["K"],
            small_sample=False,
        )
        assert_allclose(fit.params, case["beta_bc"], rtol=0, atol=1e-8)
        assert_allclose(fit.std_errors, case["se"], rtol=0, atol=1e-8)


def test_the_correction_is_near_that_of_pycupfm():
    """CupBC from pycupfm 1.0.0. It builds its correction differently, so not exactly."""
    data = simulate_panel("plain", 96, 397, 2).data
    fit = pb.interactive_effects("y ~ x", data, "unit", "time", 2, bandwidth=6)
    moved = abs(fit.params - fit.uncorrected.params).item()
    assert abs(fit.params["x"] - 2.00086346) < moved / 4


@pytest.mark.parametrize(
    ("effects", "slope"), [("none", 0.4993960435916), ("unit", 0.50016466386968)]
)
def test_unbalanced_slopes_are_those_of_xtife(solved_panel, effects, slope):
    """From ife_unbalanced in the R package xtife 0.1.4."""
    data = solved_panel.query(
        "time > 3 * (unit % 10) and (7 * unit + 3 * time) % 11 != 0"
    )
    fit = pb.interactive_effects("y ~ x", data, n_factors=2, effects=effects, **PLAIN)
    assert_allclose(fit.params, slope, rtol=0, atol=1e-8)


def test_unbalanced_groups_against_a_general_optimiser():
    world = simulate_panel("plain", 10, 16, seed=3)
    data = world.data.sample(frac=0.88, random_state=0).eval("group = unit % 2")
    fit = pb.interactive_effects(
        "y ~ x", data, n_factors=1, effects="unit", groups="group", **PLAIN
    )
    i, t, g, y, x = (
        data[name].to_numpy() for name in ["unit", "time", "group", "y", "x"]
    )

    def residuals(values):
        beta, own, loading, factor, dated = np.split(values, [1, 11, 21, 37])
        return y - beta * x - own[i] - loading[i] * factor[t] - dated[2 * t + g]

    start = np.concatenate(
        [[2], np.zeros(10), world.Lambda[:, 0], world.F[:, 0], np.zeros(32)]
    )
    best = least_squares(residuals, start, method="lm", xtol=1e-15, ftol=1e-15)
    assert fit.nobs == len(data)
    assert_allclose([fit.params["x"], fit.ssr], [best.x[0], 2 * best.cost], rtol=1e-6)


@pytest.mark.parametrize("share", [1, 0.8])
@pytest.mark.parametrize(
    ("effects", "dummies", "G"),
    [
        ("none", "0", 0),
        ("unit", "C(state)", 0),
        ("time", "C(year)", 1),
        ("twoway", "C(state) + C(year)", 1),
    ],
)
def test_no_factors_is_least_squares_with_dummies(cigar, effects, dummies, G, share):
    data, formula = cigar.sample(frac=share, random_state=0), "sales ~ price + ndi"
    fit = pb.interactive_effects(formula, data, "state", "year", 0, effects=effects)
    clusters = {"groups": data["state"], "use_correction": False}
    theirs = smf.ols(f"{formula} + {dummies}", data).fit(
        cov_type="cluster", cov_kwds=clusters
    )
    names = ["price", "ndi"]
    assert_allclose(fit.params, theirs.params[names], rtol=1e-7)
    assert_allclose(fit.ssr, theirs.ssr, rtol=1e-9)
    small_sample = 46 / 45 / (1 - G * 30 / len(data))
    assert_allclose(
        fit.cov, small_sample * theirs.cov_params().loc[names, names], rtol=1e-5
    )


def test_group_effects_and_bands_are_equations_24_to_27():
    data = simulate_bonds(per_rating=12).data.query("bond > 'bond 03'")
    fit = pb.interactive_effects(
        "spread ~ liquidity", data, "bond", "date", 4, groups="rating"
    )
    data = data.assign(w=data["spread"] - fit.params["liquidity"] * data["liquidity"])
    data = data.join(fit.residuals.stack().rename("u") ** 2, on=["date", "bond"])
    cells, mu = (
        data.groupby(["date", "rating"], observed=True),
        data.groupby("date")["w"].mean(),
    )
    alpha = cells["w"].mean().unstack().sub(mu, axis=0)
    half = 1.959964 * np.sqrt(cells["u"].mean() / cells.size()).unstack()
    assert list(fit.group_effects) == ["AAA", "AA", "A", "BBB"]
    assert_allclose(fit.time_effects, mu, atol=1e-10)
    assert_allclose(fit.group_effects, alpha, atol=1e-10)
    assert_allclose(fit.group_bands()["upper"], alpha + half, atol=1e-8)
