"""`pb.panic` and the factor criteria: outside answers, a known truth, and bad input."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import adfuller

import panelbook as pb
from panelbook.foundations.components import criterion
from panelbook.foundations.panic import bridge_pvalues, critical_value, simulated_mq
from panelbook.foundations.paper.scoreboard import _tested
from panelbook.toolkit.figures.images import png


def run(data, value="y", **options):
    return pb.panic(data, value, "unit", "time", **options)


def test_against_panicr(solved_panel):
    """From getnfac, pc and adf04 in the R package PANICr 1.0.0, which divides by n."""
    test = run(solved_panel, lags=3)
    units = [
        -1.597551772008,
        -0.231692399752,
        1.222259394722,
        -0.188223691184,
        0.581211742123,
    ]
    assert test.n_factors == 2
    assert_allclose(test.unit_tests["adf"][:5] * (116 / 112) ** 0.5, units, atol=1e-9)
    assert_allclose(
        test.factor_tests["adf"] * (116 / 111) ** 0.5,
        [-2.52687315307, -1.46636568745],
        atol=1e-9,
    )


def test_against_statsmodels(solved_panel):
    test = run(solved_panel, lags=2)
    theirs = np.array(
        [
            adfuller(e, 2, "n", None, result_object=False)[:2]
            for _, e in test.idiosyncratic.items()
        ]
    )
    assert_allclose(test.unit_tests, theirs, atol=1e-9)
    assert_allclose(
        test.pooled.statistic, (-2 * np.log(theirs[:, 1]).sum() - 80) / 160**0.5
    )


def test_the_bridge_has_the_cramer_von_mises_points():
    """Anderson and Darling (1952) give these for 1%, 5%, 10% and 50%."""
    points = np.array([0.02480, 0.03656, 0.04601, 0.11888])
    assert_allclose(
        bridge_pvalues(-0.5 / points**0.5), [0.01, 0.05, 0.1, 0.5], atol=1e-4
    )
    assert_allclose(bridge_pvalues(np.array([-60.0, 0, 3])), [0, 1, 1], atol=1e-9)


@pytest.mark.parametrize("trend", [False, True])
def test_the_table_of_critical_values_is_that_of_our_statistic(trend):
    for m in (1, 5):
        for level in (0.05, 0.1):
            assert (
                abs(
                    np.quantile(simulated_mq(m, trend), level)
                    - critical_value(m, trend, level)
                )
                < 2
            )
    assert -11 < critical_value(7, trend, 0.05) - critical_value(6, trend, 0.05) < -5


def test_the_penalties_are_the_published_ones():
    N, T, V = 30, 100, np.array([9.0, 4, 2])
    c, alpha = 130 / 3000, 25 / np.log(np.log(100))
    prices = [c * np.log(3000 / 130), c * np.log(30), np.log(30) / 30]
    for j, g in zip("123", prices, strict=True):
        assert_allclose(criterion(f"pc{j}", V, N, T)[2], 2 + 2 * 2 * g)
        assert_allclose(criterion(f"ic{j}", V, N, T)[2], np.log(2) + 2 * g)
    for j, g in zip("123", [*prices[:2], 128 * np.log(3000) / 3000], strict=True):
        assert_allclose(criterion(f"ipc{j}", V, N, T, 0.5)[2], 2 + 2 * 0.5 * alpha * g)


@pytest.mark.parametrize(
    ("case", "least", "most"),
    [
        ("all I(1)", 0, 0.12),
        ("all roots 0.5, trends", 0.9, 1),
        ("2 trends in 3 factors, own roots 0.9", 0.8, 1),
        ("3 trends in 3 factors, own roots 0.9", 0.8, 1),
    ],
)
def test_size_and_power(case, least, most):
    """A guard against getting worse. The scoreboard has the figures."""
    found = [list(_tested(np.random.default_rng(s), case).values()) for s in range(60)]
    assert all(least <= rate <= most for rate in np.mean(found, axis=0))


@pytest.mark.parametrize("share", [1, 0.97])
def test_order_labels_scale_levels_and_trends_change_nothing(solved_panel, share):
    data = solved_panel.sample(frac=share, random_state=0)
    test = run(data, trend=True, n_factors=2)
    moved = 1e-6 * (-data["y"] + data["unit"] * (9 + data["time"]))
    other = data.assign(y=moved, unit=-data["unit"], time=1800 + data["time"])[::-1]
    again = run(other, trend=True, n_factors=2)
    assert_allclose(again.unit_tests[::-1], test.unit_tests, atol=1e-7)
    assert_allclose(again.trend_tests, test.trend_tests, atol=1e-7)


def test_no_lag_crosses_a_gap(solved_panel):
    data = solved_panel.query("not 50 <= time < 55")
    test = run(data, lags=0, n_factors=2)
    e = test.idiosyncratic[1].reindex(range(1, 121))
    change, level = e.diff().dropna(), e.shift()[e.diff().notna()]
    slope = change @ level / (level @ level)
    error = np.sqrt(
        ((change - slope * level) ** 2).sum() / (len(change) - 1) / (level @ level)
    )
    assert len(change) == 113 and "1 gap" in test.summary()
    assert_allclose(test.unit_tests.loc[1, "adf"], slope / error)


def test_verdicts(solved_panel):
    data = solved_panel.assign(rest=solved_panel["y"] - 0.5 * solved_panel["x"])
    assert "may wander on its own" in run(data, "x").verdict
    verdict = run(data, "rest").verdict
    assert (
        "2 common factors, with 2 stochastic trends" in verdict
        and "cointegrated" in verdict
    )
    noise = data.assign(y=np.random.default_rng(0).standard_normal(len(data)))
    assert (
        "no common factors" in run(noise).verdict
        and "look stationary" in run(noise).verdict
    )


def test_a_thin_date_does_not_limit_the_factors(solved_panel):
    with pytest.warns(pb.PanelbookWarning, match="few units, and are left out: 60"):
        test = run(solved_panel.query("time != 60 or unit == 1"))
    assert test.n_factors == 2


def test_units_that_cannot_be_tested_are_named(solved_panel):
    data = solved_panel.query("unit != 3 or time < 9")
    with pytest.warns(pb.PanelbookWarning) as heard:
        test = run(data.assign(y=data["y"].where(data["unit"] != 5, 1)))
    assert [str(w.message).split(": ")[-1] for w in heard] == ["3.", "5."]
    assert len(test.unit_tests) == 38


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"value": "yy"}, "Did you mean 'y'"),
        ({"lags": 100}, "With 120 dates, lags"),
        ({"lags": "aic"}, "not known"),
        ({"n_factors": 40}, "too many"),
        ({"significance": 0.95}, "not known"),
        ({"end": 10}, "at least 15 dates"),
        ({"value": "time", "n_factors": 1}, "Nothing is left"),
    ],
)
def test_bad_input_is_named(solved_panel, options, said):
    with pytest.raises(pb.InputError, match=said):
        run(solved_panel, **options)


@pytest.mark.parametrize(
    ("name", "value"), [("lags", 8), ("n_factors", 0), ("trend", True)]
)
def test_each_control_changes_the_picture_and_its_call_draws_it(
    solved_panel, name, value
):
    panel = pickle.loads(pickle.dumps(run(solved_panel))).explore()
    before = panel.image.value
    panel.widgets[name].value = value
    names, (refit, plot) = {"pb": pb, "data": solved_panel}, panel.call.split("\n")
    exec(refit, names)
    assert before != panel.image.value == png(eval(plot, names))
