"""What `pb.frailty` and `pb.macro_panel` refuse, leave out, and say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import panelbook as pb
from panelbook.defaults.simulator import simulate_small
from panelbook.toolkit.core.errors import listening, quietly

WORLD = simulate_small(T=40, industries=0, n_series=3)
DATA, MACRO = WORLD.data, WORLD.macro
MONTHLY = MACRO.to_timestamp().resample("MS").ffill()


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({"defaults": DATA["defaults"] / 7}, {}, "must count firms"),
        ({"firms": -1}, {}, "'firms' is -1 at rating 'A', quarter 1971Q1"),
        ({"firms": 1}, {}, "defaults among 1 firms"),
        ({"defaults": 0}, {}, "no default in the data"),
        (
            {"defaults": DATA["defaults"] * (DATA["rating"] != "BB")},
            {},
            "BB has no default",
        ),
        ({"calm": DATA["defaults"] == 0}, {"covariates": "calm"}, "single out"),
        ({"one": 1}, {"covariates": ["one"]}, "one adds nothing"),
        ({}, {"exposures": "firm"}, "Did you mean 'firms'"),
        ({}, {"unit": "industry"}, "more than one row.*groupby"),
        ({"industry": None}, {"unit": ["industry", "rating"]}, "'industry' is empty"),
        ({"industry": DATA.index > 50}, {"industry": "industry"}, "changes over time"),
        ({}, {"loadings": "~ defaults"}, "changes over time"),
        (
            {"twin": DATA["rating"]},
            {"intercepts": "~ rating + twin"},
            "twin=BB.* adds nothing",
        ),
        ({}, {"loadings": {"frail": "~ 1"}}, "Did you mean 'frailty'"),
        ({}, {"intercepts": "y ~ rating"}, "must be a formula"),
        ({}, {"n_macro": 1}, "needs macro series"),
        ({}, {"macro": MACRO, "n_macro": 4}, "more than the 3"),
        ({}, {"macro": MONTHLY, "n_macro": 1}, "several rows for one date"),
        ({}, {"macro": MACRO.reset_index(drop=True), "n_macro": 1}, "needs its dates"),
        (
            {},
            {"macro": MACRO.set_axis(MACRO.index + 99), "n_macro": 1},
            "under five dates from 1971Q1",
        ),
        ({}, {"macro": MACRO.assign(x2=1), "n_macro": 1}, "x2 is constant"),
        (
            {},
            {"macro": MACRO.assign(x2="n/a"), "n_macro": 1},
            "x2 of the macro table holds",
        ),
        ({}, {"macro": ["defaults"], "n_macro": 1}, "differs between units"),
        ({}, {"end": "1971"}, "at least 8"),
        (
            {"s": DATA["rating"].cat.codes},
            {"loadings": "~ 0 + s"},
            "always has a constant",
        ),
        ({}, {"draws": 1}, "draws must"),
        ({}, {"method": "ml"}, "not known"),
    ],
)
def test_bad_input_is_named(change, options, said):
    with pytest.raises(pb.InputError, match=said):
        pb.frailty(DATA.assign(**change), **options)


STEADY = DATA.groupby("rating")["defaults"].transform("mean").round()
TREND = pd.DataFrame({"rating": "B", "quarter": range(300), "firms": 10**6})


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        (DATA.assign(defaults=STEADY), {}, "frailty went to zero"),
        (
            TREND.assign(defaults=np.round(1e3 * 1.01**TREND.index)),
            {},
            "phi[frailty] is at its bound",
        ),
        (
            simulate_small(400, 3, 0, 0.3).data,
            {
                "unit": ["industry", "rating"],
                "industry": "industry",
                "loadings": "~ 1",
                "sampler": "mode",
            },
            "weights degenerate",
        ),
        (
            DATA,
            {"macro": MACRO.assign(x4=MACRO["x1"]), "n_macro": 1},
            "copy of that series",
        ),
        (
            DATA,
            {"macro": MACRO.assign(x4=range(40)), "n_macro": 1},
            "x4 seems to trend",
        ),
        (
            DATA.assign(firms=100 * DATA["firms"], defaults=100 * DATA["defaults"]),
            {},
            "The cells vary",
        ),
        (DATA, {"macro": MACRO}, "no effect on defaults"),
        (DATA, {"end": "1975"}, "20 dates are few"),
        (
            simulate_small(80, 0, 0, 0.02).data.query("rating != 'A'"),
            {},
            "method='simulated'",
        ),
    ],
)
def test_a_doubtful_fit_warns(data, options, said):
    with pytest.warns(pb.PanelbookWarning) as heard:
        fit = pb.frailty(data, **options)
    assert any(said in str(w.message) for w in heard)
    assert said in " ".join(fit.summary().split())
    assert np.isfinite(fit.params).all() and np.isfinite(fit.loglik)


def test_blank_counts_are_left_out_and_counted():
    blank = DATA.assign(defaults=DATA["defaults"].mask(DATA.index % 9 == 0))
    fit = pb.frailty(blank)
    assert "18 row(s) have a missing value" in fit.summary() and fit.nobs == 160 - 18
    assert_allclose(fit.params, pb.frailty(blank.dropna()).params)


def test_years_match_a_macro_table_dated_in_any_way():
    data = DATA.assign(quarter=1950 + DATA.index // 4)
    dates = [range(1950, 1990), pd.period_range("1950", periods=40, freq="Y")]
    a, b = (pb.frailty(data, macro=MACRO.set_axis(d), n_macro=1) for d in dates)
    assert a.params.equals(b.params)


def test_progress_rises_to_one():
    shares = []
    pb.frailty(DATA, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1 and len(shares) > 10


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda f: f.loss_distribution({"AA": 3}), "'AA' is not a unit"),
        (lambda f: f.loss_distribution(lgd=80), "from 0 to 1"),
        (lambda f: f.loss_distribution(lgd={"A": 0.5}), "one number"),
        (lambda f: f.loss_distribution(DATA), "one date's rows"),
        (lambda f: f.loss_distribution({"A": 0.5}), "whole number"),
        (lambda f: f.loss_distribution({"A": 0}), "empty"),
        (lambda f: f.loss_distribution().value_at_risk(99), "level must"),
        (lambda f: f.term_structure(date="1960"), "No date"),
        (lambda f: f.information_criteria(), "needs macro"),
        (lambda f: f.refit(draw=9), "Did you mean 'draws'"),
        (
            lambda f: f.refit(std_errors=False).factor_bands(estimated=True),
            "needs standard",
        ),
    ],
)
def test_a_bad_request_of_the_results_is_named(ask, said):
    with pytest.raises(pb.InputError, match=said):
        ask(pb.frailty(DATA))


LEVELS = pd.DataFrame(
    {"output": np.exp(np.arange(36) / 100), "gap": np.arange(36.0) - 9},
    pd.date_range("2001-01-31", periods=36, freq="ME"),
)


def test_macro_panel_averages_and_never_steps_across_a_gap():
    levels = LEVELS[LEVELS.index.to_period("Q") != "2002Q1"]
    found = pb.macro_panel(levels[::-1], {"gap": "difference"}, standardize=False)
    assert_allclose(found, 12)
    assert list(found.index.quarter) == [2, 3, 4, 2, 3, 4]
    standard = pb.macro_panel(LEVELS, "level", "M")
    assert_allclose(
        [standard.mean(), standard.std(ddof=0)], [[0, 0], [1, 1]], atol=1e-12
    )


@pytest.mark.parametrize(
    ("levels", "options", "said"),
    [
        (LEVELS, {}, "gap is zero or negative"),
        (LEVELS, {"how": {"gaps": "level"}}, "Did you mean 'gap'"),
        (LEVELS, {"how": "difference"}, "gap is empty or constant"),
        (LEVELS[["output"]].replace(1.0, 0), {}, "output is zero"),
        (LEVELS[::12], {"how": "level"}, "Check freq"),
        (LEVELS.reset_index(drop=True), {}, "Put the dates in the index"),
    ],
)
def test_macro_panel_names_bad_input(levels, options, said):
    with pytest.raises(pb.InputError, match=said):
        pb.macro_panel(levels, **options)


def test_macro_panel_blanks_a_period_that_is_not_over():
    with pytest.warns(pb.PanelbookWarning, match="2003Q4 is only partly"):
        assert str(pb.macro_panel(LEVELS[:-1], "level").index[-1]) == "2003Q3"


def test_macro_dates_in_another_zone_or_fiscal_year_or_frequency():
    def macro_of(dates, table):
        data = DATA.assign(quarter=dates[DATA.index // 4])
        return pb.frailty(data, macro=table, n_macro=1, std_errors=False).data.sample.x

    wanted = macro_of(MACRO.index, MACRO)
    berlin = pd.date_range("2000", periods=40, freq="QS", tz="Europe/Berlin")
    fiscal = pd.period_range("2000Q1", periods=40, freq="Q-MAR")
    for dates, theirs in [
        (berlin, berlin.tz_convert("UTC")),
        (fiscal, fiscal.astype(str)),
    ]:
        assert_allclose(macro_of(dates, MACRO.set_axis(theirs)), wanted)
    months = pd.period_range("1971-01", periods=40, freq="M")
    x = quietly(macro_of, months, MACRO.to_timestamp())
    assert np.flatnonzero(np.isfinite(x[:, 0])).tolist() == list(range(2, 40, 3))


def test_a_forecast_says_what_it_leaves_out():
    fit = pb.frailty(DATA.assign(z=np.sin(DATA.index)), covariates="z")
    with pytest.warns(pb.PanelbookWarning, match="z is held at each unit's last value"):
        fit.term_structure(2)
    with pytest.warns(pb.PanelbookWarning, match="column ead is not used"):
        pb.frailty(DATA).loss_distribution(pd.DataFrame({"rating": ["A"], "ead": 5}))


def test_an_industry_seen_once_has_no_persistence():
    once = DATA.tail(1).assign(industry="new", defaults=60)
    with pytest.warns(pb.PanelbookWarning, match=r"flat in phi\[industry_new\]"):
        fit = pb.frailty(
            pd.concat([DATA, once]),
            unit=["industry", "rating"],
            industry="industry",
            intercepts="~ rating",
            frailty=False,
        )
    assert fit.std_errors.index[fit.std_errors.isna()].tolist() == ["phi[industry_new]"]


def test_a_comparison_passes_on_only_new_doubts_and_only_once():
    fit = pb.frailty(DATA, macro=MACRO, n_macro=1, loadings="~ 1")
    with listening() as raised:
        assert fit.nested()["no factors"].remarks.doubts
    assert not raised
    panels = {"trending": MACRO.assign(x4=range(40))}
    with listening() as raised, pytest.raises(pb.InputError):
        fit.robustness(panels | {"not a table": 3}, lag=0)
    assert raised[0].startswith("With trending: Macro series x4 seems to trend")
    with listening() as raised:
        fit.robustness(panels, lag=0)
    assert not raised


def test_macro_columns_may_differ_by_rounding_error():
    joined = DATA.join(MACRO, on="quarter")
    joined.loc[joined["rating"] == "A", "x1"] *= 1 + 1e-15
    fit = pb.frailty(joined, macro=list(MACRO), n_macro=1, std_errors=False)
    assert fit.data.series == list(MACRO)
