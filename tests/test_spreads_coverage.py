"""`pb.interactive_effects` against a known truth, with the seeds 0, 1, 2 and so on.

These guard against getting worse. The scoreboard has the figures.
"""

import numpy as np
import pytest

import panelbook as pb
from panelbook.spreads.simulator import simulate_panel
from panelbook.toolkit.core.errors import listening

pytestmark = [
    pytest.mark.simulation,
    pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning"),
]


def fits(count, design, **options):
    tables = (simulate_panel(seed=seed, **design).data for seed in range(count))
    return [
        pb.interactive_effects("y ~ x", t, "unit", "time", **options) for t in tables
    ]


def removed(found):
    before = np.mean([fit.uncorrected.params["x"] - 2 for fit in found])
    return 1 - abs(np.mean([fit.params["x"] - 2 for fit in found]) / before)


def rejected(found):
    return np.mean(
        [abs(fit.params["x"] - 2) > 1.96 * fit.std_errors["x"] for fit in found]
    )


@pytest.mark.parametrize("design", "AB")
def test_the_correction_removes_the_bias_and_the_test_keeps_its_size(design):
    found = fits(100, {"design": design}, n_factors=1)
    assert removed(found) > 0.85 and rejected(found) <= 0.12


def test_the_correction_works_with_holes():
    assert removed(fits(25, {"design": "B", "missing": 0.25}, n_factors=1)) > 0.75


def test_clustered_intervals_cover_with_holes():
    design = {"design": "stationary", "missing": 0.25}
    assert (
        0.01 <= rejected(fits(150, design, n_factors=1, bias_correction=False)) <= 0.1
    )


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("effects", ["none", "twoway"])
def test_exact_data_give_the_exact_slope(effects, missing):
    world = simulate_panel("plain", 20, 30, 2, missing=missing)
    data, common = world.data, world.F @ world.Lambda.T
    data = data.assign(y=2 * data["x"] + common[data["time"], data["unit"]])
    fit = pb.interactive_effects("y ~ x", data, "unit", "time", 2, effects=effects)
    assert abs(fit.params["x"] - 2) < 1e-7 and fit.ssr < 1e-10


@pytest.mark.parametrize(
    ("said", "design", "options"),
    [
        ("stopped at the most", {"n_factors": 3}, {"max_factors": 2}),
        ("seem to hold", {"design": "plain", "T": 240, "n_stationary": 1}, {}),
        ("seems stationary", {"design": "stationary"}, {"n_factors": 1}),
        ("looks like noise", {}, {"n_factors": 2}),
        ("paper's standard errors", {}, {"n_factors": 1, "small_sample": False}),
        (
            "paper's standard errors",
            {},
            {"n_factors": 1, "bias_correction": "one-step"},
        ),
        (
            "One step may",
            {"design": "B", "T": 240},
            {"n_factors": 1, "bias_correction": "one-step"},
        ),
        ("can leave a bias", {"design": "B"}, {"n_factors": 1, "bandwidth": 3}),
    ],
)
def test_a_doubt_is_raised_and_is_in_the_summary(said, design, options):
    with listening() as heard:
        (fit,) = fits(1, design, **options)
    assert any(said in text for text in heard)
    assert said in " ".join(fit.summary().split())


def test_a_sound_fit_seldom_warns():
    assert np.mean([bool(fit.remarks.doubts) for fit in fits(20, {})]) <= 0.1


def test_a_runaway_falls_back_on_one_step(cigar):
    call = (
        "np.log(sales) ~ np.log(price / cpi) + np.log(ndi / cpi)",
        cigar,
        "state",
        "year",
        3,
    )
    with pytest.warns(pb.PanelbookWarning, match="ran away"):
        fit = pb.interactive_effects(*call, effects="unit", bandwidth=6)
    once = pb.interactive_effects(
        *call, effects="unit", bandwidth=6, bias_correction="one-step"
    )
    assert fit.tidy().equals(once.tidy())


def test_starts_that_disagree_are_reported(cigar):
    with pytest.warns(pb.PanelbookWarning, match="starts disagree"):
        fit = pb.interactive_effects(
            "sales ~ price",
            cigar,
            "state",
            "year",
            3,
            effects="unit",
            bias_correction=False,
        )
    assert fit.ssr == fit.starts["ssr"].min() < fit.starts["ssr"].max()


def test_a_failure_to_converge_is_reported():
    with pytest.warns(pb.PanelbookWarning, match="did not converge"):
        (fit,) = fits(
            1, {"N": 24, "T": 30, "missing": 0.4}, n_factors=5, bias_correction=False
        )
    assert not fit.converged and np.isfinite(fit.tidy()).all(axis=None)
