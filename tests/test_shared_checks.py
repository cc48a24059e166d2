"""What holds at every estimator's door."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from methods import METHODS, PANEL, T, fit
from numpy.testing import assert_allclose

import panelbook as pb

pytestmark = pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
every_method = pytest.mark.parametrize("method", METHODS)
plain = cache(fit)
STEP = PANEL["time"].to_numpy() - 1950
MONTHS = pd.period_range("1986-10", periods=T, freq="M")
CALENDARS = {
    "periods": MONTHS,
    "month-ends": MONTHS.to_timestamp(how="end").normalize(),
    "business month-ends": pd.date_range("1986-10", periods=T, freq="BME"),
    "198701": MONTHS.strftime("%Y%m").astype(int),
    "text": MONTHS.strftime("%b %Y"),
    "dates": pd.Index(MONTHS.to_timestamp().date),
    "time zone": MONTHS.to_timestamp().tz_localize("Pacific/Auckland"),
    "categories": pd.CategoricalIndex(MONTHS.astype(str)),
}
SAME = {name: PANEL.assign(time=dates[STEP]) for name, dates in CALENDARS.items()} | {
    "business days": PANEL.assign(
        time=pd.bdate_range("2024-03-01", periods=T, tz="Europe/London")[STEP]
    ),
    "shuffled": PANEL.sample(frac=1, random_state=0),
    "index": PANEL.set_index(["unit", "time"]),
    "categorical": PANEL.astype({"unit": pd.CategoricalDtype(list("zhgfedcba"))}),
    "nullable": PANEL.convert_dtypes(),
    "Arrow": PANEL.convert_dtypes(dtype_backend="pyarrow"),
    "objects": PANEL.astype(object),
}


@every_method
@pytest.mark.parametrize("form", SAME)
def test_the_form_of_the_table_does_not_matter(method, form):
    before = SAME[form].copy()
    found = fit(method, SAME[form])
    assert_allclose(
        found.tidy().iloc[:, :2], plain(method).tidy().iloc[:, :2], rtol=1e-4
    )
    assert "gap" not in found.summary() and SAME[form].equals(before)


@every_method
@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_scale_of_a_column_does_not_matter(method, scale):
    found = fit(method, PANEL.assign(x=scale * PANEL["x"], y=PANEL["y"] / scale))
    assert_allclose(found.tvalues, plain(method).tvalues, rtol=1e-4)
    assert len(found.remarks.doubts) == len(plain(method).remarks.doubts)


def spoilt(name, value):
    return PANEL.assign(
        **{name: PANEL[name].astype(object).mask(PANEL.index == 50, value)}
    )


@every_method
@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            {"data": pd.concat([PANEL, PANEL[50:51]])},
            "more than one row for unit 'b', time 1952",
        ),
        ({"unit": "units"}, "Did you mean 'unit'"),
        ({"terms": ["x", "groop"]}, "Did you mean 'group'"),
        (
            {"data": spoilt("x", "closed")},
            "'x' holds 'closed' at unit 'b', time 1952.*Correct",
        ),
        ({"data": spoilt("x", np.inf)}, "'x' holds 'inf' at unit 'b', time 1952"),
        ({"data": spoilt("time", None)}, "'time' is empty in row 50"),
        (
            {
                "data": PANEL.assign(w=PANEL["x"] - 2 * PANEL["z"]),
                "terms": ["x", "z", "w"],
            },
            r"\bw\b.*(collinear|adds nothing).*Drop",
        ),
    ],
)
def test_bad_input_is_named(method, options, said):
    with pytest.raises(pb.InputError, match=said):
        fit(method, **options)


@pytest.mark.parametrize(
    ("method", "options", "said"),
    [
        ("interactive_effects", {"n_factors": 9}, "too many.*at most"),
        (
            "frailty",
            {"data": PANEL.assign(gdp=np.sin(STEP)), "macro": ["gdp"], "n_macro": 2},
            "more than the 1",
        ),
        ("d2sls", {"lags": 20}, "Use fewer lags"),
        ("cce_probit", {"lag": 60}, "shorter lag"),
        ("cce_probit", {"data": spoilt("yes", 2)}, "0 or 1, but yes is 2 at unit 'b'"),
        (
            "frailty",
            {"data": spoilt("defaults", 301)},
            "301 defaults among 300 firms at unit 'b'",
        ),
    ],
)
def test_what_one_method_refuses(method, options, said):
    with pytest.raises(pb.InputError, match=said):
        fit(method, **options)


@every_method
def test_a_missing_value_is_counted(method):
    summary = " ".join(fit(method, spoilt("x", None)).summary().split())
    assert "1 row(s) have a missing value, and are left out: x in 1" in summary


@pytest.mark.parametrize("form", CALENDARS)
def test_a_curves_dates_and_types_do_not_matter(us, form):
    curve = us[:T]
    other = (
        curve.set_axis(CALENDARS[form]).convert_dtypes().sample(frac=1, random_state=0)
    )
    for table in [other, other.reset_index(names="date")]:
        assert_allclose(pb.acm(table, 3).term_premium, pb.acm(curve, 3).term_premium)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_scale_of_an_observed_factor_does_not_matter(us, macro, scale):
    a, b = (pb.acm(us, 3, factors=macro * [s, 1], start="1952") for s in (1, scale))
    assert_allclose(a.term_premium, b.term_premium, atol=1e-8)
    assert_allclose(a.tvalues, b.tvalues, rtol=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "acm"])
def test_a_doubt_about_the_dates_is_in_the_summary(method, us):
    dates = MONTHS.strftime("%b-%y")
    if method == "acm":
        found = pb.acm(us[:T].set_axis(dates), 3)
    else:
        found = fit(method, PANEL.assign(time=dates[STEP]))
    assert "Warning: The years have two digits" in found.summary()
