"""What must not change the answer, and what the results promise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import panelbook as pb
from panelbook.term_premia.parts.figures import FIGURES
from panelbook.toolkit.figures.images import png


def same(a, b):
    assert_allclose(a.term_premium, b.term_premium, rtol=0, atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_order_of_rows_and_columns(us, macro, seed):
    rng, curve = np.random.default_rng(seed), us.loc["1948":]
    mixed = curve.sample(frac=1, random_state=rng).sample(
        frac=1, axis=1, random_state=rng
    )
    fit = pb.acm(mixed, factors=macro.sample(frac=1, random_state=rng))
    assert_frame_equal(fit.term_premium, pb.acm(curve, factors=macro).term_premium)


DATES = {
    "periods": lambda d: d.to_period("M"),
    "daily periods": lambda d: d.to_period("D"),
    "month starts": lambda d: d.to_period("M").to_timestamp(),
    "Tokyo month starts": lambda d: (
        d.to_period("M").to_timestamp().tz_localize("Asia/Tokyo")
    ),
    "late in Toronto": lambda d: (d + pd.Timedelta(hours=23)).tz_localize(
        "America/Toronto"
    ),
    "date objects": lambda d: d.date,
    "text": lambda d: d.strftime("%Y-%m-%d"),
    "American text": lambda d: d.strftime("%m/%d/%Y"),
    "month names": lambda d: d.strftime("%b %Y"),
    "1987M01": lambda d: d.strftime("%YM%m"),
    "198701": lambda d: d.year * 100 + d.month,
    "19870131": lambda d: d.strftime("%Y%m%d").astype(int),
    "categories": lambda d: pd.CategoricalIndex(d),
}


@pytest.mark.parametrize("relabel", DATES.values(), ids=DATES)
def test_kinds_of_dates(us, fit, relabel):
    relabelled = us.set_axis(relabel(us.index))
    same(pb.acm(relabelled), fit)
    same(pb.acm(relabelled.rename_axis("date").reset_index()), fit)


@pytest.mark.parametrize(
    "label",
    [
        str,
        float,
        "m{}".format,
        "{} Mo".format,
        lambda n: f"{n / 12:.4f}y",
        lambda n: n / 12,
    ],
)
def test_kinds_of_maturity_labels(us, fit, label):
    same(pb.acm(us.rename(columns=label)), fit)


@pytest.mark.parametrize("dtype", ["Float64", object, str])
def test_kinds_of_numbers(us, fit, dtype):
    same(pb.acm(us.astype(dtype)), fit)


@pytest.mark.parametrize(
    ("scale", "units"), [(0.01, "auto"), (0.01, "decimal"), (100, "bp")]
)
def test_results_are_in_the_inputs_units(us, fit, scale, units):
    other = pb.acm(scale * us, units=units)
    for name in ["fitted", "term_premium", "expected_returns", "loadings"]:
        assert_allclose(getattr(other, name) / scale, getattr(fit, name), atol=1e-7)
    assert_allclose(other.tvalues, fit.tvalues, rtol=1e-6)
    assert_allclose(other.pricing_errors, fit.pricing_errors, atol=1e-5)


@pytest.mark.parametrize(("compounding", "m"), [("annual", 1), ("semiannual", 2)])
def test_compounding(us, fit, compounding, m):
    def quote(log_yields):
        return 100 * m * np.expm1(log_yields / 100 / m)

    other = pb.acm(quote(us), compounding=compounding)
    assert_allclose(other.params, fit.params, atol=1e-8)
    assert_allclose(other.fitted, quote(fit.fitted))
    assert_allclose(other.forwards(0, 120)["term_premium"], other.term_premium[120])


@pytest.mark.parametrize(
    "options", [{}, {"var_intercept": True}, {"bias_correction": True}]
)
@pytest.mark.parametrize("n_factors", [0, 3])
def test_scale_and_origin_of_observed_factors(world, n_factors, options):
    noise = np.random.default_rng(0).standard_normal(world.factors.shape)
    factors = world.factors + n_factors * noise  # beside components they must differ
    moved = (factors + [100, -3, 0]) * [1e-6, 1e9, -1]
    a, b = (
        pb.acm(world.curve, n_factors, factors=f, **options) for f in (factors, moved)
    )
    same(a, b)
    assert_allclose(a.risk_tests, b.risk_tests, rtol=1e-5, atol=1e-12)
    assert_allclose(a.bands(draws=20), b.bands(draws=20), atol=1e-5)
    assert_allclose(a.stress(a.shock("X2")), b.stress(b.shock("X2")), atol=1e-6)


def test_rotating_the_factors(world):
    rotated = world.factors @ np.random.default_rng(0).standard_normal((3, 3))
    same(*(pb.acm(world.curve, 0, factors=f) for f in (world.factors, rotated)))


def test_options_about_forecasts_leave_the_fit_alone(us, macro):
    curve = us.loc["1948":]
    plain = pb.acm(curve)
    for options in [
        {"var_intercept": True},
        {"bias_correction": True},
        {"factors": macro},
    ]:
        other = pb.acm(curve, **options)
        assert_allclose(other.fitted, plain.fitted, atol=1e-9)
        assert (other.term_premium - plain.term_premium)[120].abs().max() > 0.1


def test_input_is_neither_changed_nor_shared(us, fit):
    curve = us.copy()
    other = pb.acm(curve)
    assert_frame_equal(curve, us)
    curve.iloc[:] = 0.0
    same(other, fit)
    assert other.explore().image.value == fit.explore().image.value


def test_results_survive_pickling(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary() == fit.summary()
    assert copy.explore().image.value == fit.explore().image.value


def test_the_tables_agree_with_each_other(fit):
    assert list(fit.fitted.columns) == list(range(1, 121))
    assert (fit.term_premium[1] == 0).all() and (fit.expected_returns[1] == 0).all()
    tidy = fit.tidy(level=0.9)
    assert_allclose(tidy["upper"] - tidy["estimate"], 1.6448536 * fit.std_errors)
    assert_allclose(
        fit.fitted.diff()[1:], fit.factors.diff()[1:] @ fit.loadings.T, atol=1e-10
    )
    errors = 100 * (fit.observed - fit.fitted)
    assert_allclose(fit.pricing_errors["mean_abs"], errors.abs().mean())
    assert not fit.dynamics.params.index.str.startswith("mu").any()


@pytest.mark.parametrize("compounding", ["continuous", "annual"])
@pytest.mark.parametrize("scale", [1, 0.01])
def test_residuals_are_in_the_units_of_the_input(us, scale, compounding):
    curve = scale * us
    fit = pb.acm(curve, compounding=compounding)
    rebuilt = fit.fitted + fit.residuals
    assert_allclose(rebuilt[curve.columns], curve, rtol=1e-12)
    assert fit.nobs == len(us) - 1 and fit.converged is True


def test_an_extrapolated_maturity_has_no_residual(us):
    with pytest.warns(pb.PanelbookWarning, match="extrapolated"):
        fit = pb.acm(us, longest=130)
    assert fit.residuals.columns.equals(fit.fitted.columns)
    assert fit.residuals.count().tolist() == [len(us)] * 120 + [0] * 10


def test_nobs_counts_monthly_changes_and_not_rows(us):
    with pytest.warns(pb.PanelbookWarning):
        assert pb.acm(us.drop(us.index[100])).nobs == len(us) - 3
    daily = us.resample("D").ffill()
    fit = pb.acm(daily)
    assert fit.nobs == len(us) - 1 and len(fit.residuals) == len(daily)


def test_refit_changes_only_what_it_is_told_to(us):
    months = [6, 12, 24, 60, 120]
    fit = pb.acm(us, start=1952, return_maturities=iter(months))
    same(fit.refit(n_factors=3), pb.acm(us, 3, start=1952, return_maturities=months))


def test_the_tables_of_tests_agree_with_joint_test(us, macro):
    fit = pb.acm(us.loc["1948":], 3, factors=macro)
    row = [f"lambda1[PC2,{name}]" for name in fit.factors]
    tests = fit.risk_tests.loc["PC2"]
    assert_allclose(tests["price is zero"], fit.joint_test(["lambda0[PC2]", *row]))
    assert_allclose(tests["price is constant"], fit.joint_test(row))
    columns = {"PC2": tests["moves no price"], **fit.unspanned_tests.T}
    for name, test in columns.items():
        terms = [f"lambda1[PC{k},{name}]" for k in (1, 2, 3)]
        assert_allclose(test, fit.joint_test(terms))


def test_bands_are_seeded_and_nested(fit):
    narrow, wide = (fit.bands(level=level, draws=50) for level in (0.5, 0.95))
    assert (wide["lower"] < narrow["lower"]).all() and (
        narrow["upper"] < wide["upper"]
    ).all()
    assert_frame_equal(wide, fit.bands(level=0.95, draws=50))
    assert not wide.equals(fit.bands(level=0.95, draws=50, seed=1))


@pytest.mark.parametrize("kind", FIGURES)
def test_each_figure_draws_on_given_axes_with_units(us, kind):
    fit, figure = pb.acm(us.to_period("M") / 100), Figure()
    options = {"stress": {"path": fit.shock("PC1")}, "bands": {"draws": 20}}.get(
        kind, {}
    )
    ax = figure.subplots()
    assert fit.plot(kind, ax=ax, **options) is figure
    assert ax.get_xlabel() and ax.get_ylabel()
    assert (
        max(np.max(line.get_ydata()) for line in ax.lines) > 1
    )  # percent, not decimals


def test_a_factors_name_stays_text(world):
    name = r"<img src=x> $\bad{$"
    fit = pb.acm(world.curve, 0, factors=world.factors.rename(columns={"X1": name}))
    for html in [
        fit._repr_html_(),
        fit.dynamics._repr_html_(),
        fit.explore("stress").code.value,
    ]:
        assert "<img" not in html and "&lt;img" in html
    assert png(fit.plot("loadings")).startswith(b"\x89PNG")
