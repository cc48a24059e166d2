"""What `pb.d2sls` and its helpers refuse, leave out, and say."""

import numpy as np
import pandas as pd
import pytest

import panelbook as pb
from panelbook.spatial.parts.doubts import Kind
from panelbook.spatial.simulator import simulate_panel

WORLD = simulate_panel(weights="ring1", N=12, T=150)
NAMES = [f"New {letter}" for letter in "ABCDEFGHIJKL"]
DATA = WORLD.data.assign(unit=np.array(NAMES)[WORLD.data["unit"]])
DATA = DATA.assign(
    rate=np.random.default_rng(0).standard_normal(150).cumsum()[DATA["time"]]
)
W = pd.DataFrame(WORLD.W.toarray(), NAMES, NAMES)
SHOUTED = {"New A": "NEW_A"}


def run(data=DATA, formula="y ~ x1 + x2", **options):
    return pb.d2sls(formula, data, "unit", "time", **{"weights": W} | options)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            {"weights": W.rename(index=SHOUTED, columns=SHOUTED)},
            r"'New A' \(is it 'NEW_A'\?\)",
        ),
        ({"weights": W.rename(index=SHOUTED)}, "Only one side has"),
        ({"weights": W.iloc[1:, 1:]}, "1 unit.* not in the weights: 'New A'"),
        ({"weights": W.to_numpy()}, "must carry labels"),
        ({"weights": (W.to_numpy(), NAMES[1:])}, "11 labels"),
        ({"weights": W + np.eye(12)}, "diagonal is not zero for New A"),
        ({"weights": 0 * W}, "All the weights are zero"),
        ({"weights": [("New A", "New B")] * 2}, "listed twice"),
        ({"weights": [("New A", "New B", np.nan)]}, "blank or infinite"),
        ({"weights": [("New A", "Nw B")]}, "is it 'Nw B'"),
        (
            {"weights": "equal", "effects": "twoway"},
            "equal weights, time effects leave rho",
        ),
        ({"formula": "y ~ rate"}, "rank condition fails: W rate"),
        ({"formula": "y ~ x1 + rate", "effects": "twoway"}, "time effects absorb"),
        ({"formula": "y ~ x1 + I(2 * x1)"}, r"2 \* x1\) adds nothing"),
        ({"formula": "y ~ x1 + C(unit)", "lags": 0}, "adds nothing to the effects"),
        ({"formula": "y ~ 1"}, "no regressor"),
        ({"instruments": ["x3"]}, "'x3'"),
        ({"instruments": "y"}, "cannot be an instrument"),
        ({"weights": (W.iloc[::-1, ::-1], NAMES)}, "labels of its own"),
        ({"weights": (W.to_numpy(), None)}, "must list the units"),
        ({"weights": W.assign(total=1)}, "Only one side has total"),
        ({"weights": [("New A", 0.5, "New B")]}, "look like weights"),
        ({"weights": pd.DataFrame([[*NAMES[:2], 1, 2]])}, "name the columns of a list"),
        ({"lags": 40}, "usable dates"),
        ({"lags": "bic", "max_lags": 40}, "With max_lags=40"),
        ({"lags": "hq"}, "not known"),
        ({"method": "ols"}, "Did you mean 'dols'"),
        ({"normalize": "rows"}, "Did you mean 'row'"),
    ],
)
def test_bad_input_is_named(options, said):
    with pytest.raises(pb.InputError, match=said):
        run(**options)


def changed(**design):
    world = simulate_panel(weights="ring1", N=12, T=150, **design)
    return DATA.assign(y=world.Y.ravel())


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        (DATA, {"weights": W.mul(W.index != "New C", axis=0)}, "no neighbours: New C"),
        (DATA.query("unit != 'New C'"), {}, "with no data: New C"),
        (
            DATA,
            {"weights": list(zip(NAMES, np.roll(NAMES, 1), strict=True))},
            "one way only",
        ),
        (DATA.query("unit != 'New C' or time < 12"), {}, "count only as neighbours"),
        (DATA, {"bandwidth": 100}, "over half of a unit's"),
        (changed(rho=1.3), {}, "outside the stable range"),
        (changed(beta=0), {}, "instruments are weak"),
        (changed(direct=0.3), {}, "instruments disagree"),
        (DATA, {"formula": "y ~ x1"}, "spurious"),
        (DATA.assign(y=DATA["y"] + 3 * np.sin(DATA["time"])), {}, "move together"),
    ],
)
def test_a_doubtful_fit_warns(data, options, said):
    with pytest.warns(pb.PanelbookWarning) as heard:
        fit = run(data, **options)
    assert any(said in str(w.message) for w in heard)
    assert fit.summary().isascii()
    assert (
        said in " ".join(fit.summary().split()) and np.isfinite(fit.tidy()).all().all()
    )


def test_a_spurious_fit_is_told_by_its_kind():
    with pytest.warns(pb.PanelbookWarning):
        spurious = run(formula="y ~ x1")
        doubtful = run(bandwidth=100)
    assert spurious.remarks.has(Kind.SPURIOUS)
    assert not doubtful.remarks.has(Kind.SPURIOUS)


LINKS = W.stack().loc[lambda w: w > 0].rename_axis(["unit", "neighbour"])
LINKS = LINKS * np.linspace(0.8, 1.2, len(LINKS))  # so that a transpose would show
TABLE = LINKS.reset_index(name="weight")


@pytest.mark.parametrize(
    "weights",
    [
        TABLE[["neighbour", "weight", "unit"]],
        TABLE.set_index("unit"),
        TABLE.set_index(["unit", "neighbour"]),
        TABLE.assign(km=7),
        TABLE.set_axis(["a", "b", "w"], axis=1).reset_index(names="Unnamed: 0"),
        LINKS.to_dict(),
        {name: LINKS[name] for name in NAMES},
        set(TABLE.itertuples(index=False)),
    ],
)
@pytest.mark.filterwarnings(
    "ignore:The instruments disagree"
)  # they are not the true ones
def test_links_in_any_form(weights):
    assert np.allclose(run(weights=weights).tidy(), run(weights=TABLE).tidy())


def test_a_refit_does_not_see_later_changes_to_the_weights():
    fit = run(weights=(matrix := W.to_numpy().copy(), NAMES))
    matrix *= 2
    assert fit.refit().params.equals(fit.params)


@pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
def test_units_with_no_two_dates_in_a_row_have_a_variance():
    fit = run(DATA.query("time % 3 > 0"), lags=0)
    assert fit.long_run_variances.between(0.3, 10).all()


def test_a_shared_regressor_is_fitted_and_is_no_instrument():
    fit = run(DATA.assign(y=DATA["y"] + 2 * DATA["rate"]), "y ~ x1 + x2 + rate")
    assert abs(fit.params["rate"] - 1) < 3 * fit.std_errors["rate"] < 0.1
    assert (
        fit.instruments == ["W x1", "W x2"] and "W rate adds nothing" in fit.summary()
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("roh = 0", "Did you mean 'rho'"),
        ("x1 * x2 = 1", "linear equations"),
        ("rho > 0", "linear equations"),
        ("rho = 0, 2 * rho = 1", "repeats"),
        ("", "as text"),
    ],
)
def test_a_bad_restriction_is_named(text, said):
    with pytest.raises(pb.InputError, match=said):
        run().wald(text)


def test_the_real_failures_do_not_pass_in_silence(outside):
    data = pd.read_csv(outside("houseprices_us.csv"))
    weights = pd.read_csv(outside("usaw49.csv"), index_col=0)
    call = ("np.log(price) ~ np.log(income)", data, "names", "year")
    with pytest.raises(pb.InputError, match="is it 'ALABAMA'"):
        pb.d2sls(*call, weights, 1)
    labels = list(data["names"].unique())
    with pytest.warns(pb.PanelbookWarning) as heard:
        fit = pb.d2sls(*call, (weights.to_numpy(), labels), 1)
    assert round(fit.params["rho"], 2) == -1.75 and "stable range" in str(
        heard[0].message
    )
    with pytest.raises(pb.InputError, match="no long-run impact"):
        fit.impacts()


def test_an_industry_that_the_table_lacks_is_named():
    table = pd.DataFrame(1.0, ["Steel", "Cars"], ["Steel", "Cars"])
    with pytest.raises(pb.InputError, match=r"no row for 'cars' \(is it 'Cars'"):
        pb.input_output_weights(table, {"a": "Steel", "b": "cars"})


def test_industry_codes_in_the_first_column_are_the_rows():
    table = pd.DataFrame([[1, 2, 3], [4, 5, 6], [7, 8, 9]], [1, 2, 3], ["1", "2", "3"])
    found = pb.input_output_weights(table.reset_index(), {"a": 1, "b": 2}, None)
    assert found.to_numpy().tolist() == [[0, 2], [4, 0]]


def test_the_unit_root_test_ignores_the_level():
    low, high = (
        pb.unit_root_test(DATA, x, "unit", "time") for x in ("x1", "I(x1 + 1e9)")
    )
    assert high.statistic == pytest.approx(low.statistic, abs=1e-5)


def test_a_series_that_differs_by_rounding_alone_is_the_same_for_all_units():
    data = DATA.assign(rate=DATA["rate"] * (1 + 1e-15 * (DATA["unit"] == "New C")))
    test = pb.unit_root_test(data, "rate", "unit", "time")
    assert test.by_unit.index.tolist() == ["all units"]
    with pytest.raises(pb.InputError, match="time effects absorb"):
        run(data, "y ~ x1 + rate", effects="twoway")


WEEKS = pd.date_range("2020-01-03", periods=30, freq="7D")
PRICES = pd.DataFrame({"firm": "a", "week": WEEKS, "price": 10 + np.sin(np.arange(30))})
REPORTS = pd.DataFrame({"firm": "a", "week": ["2019Q4", "2020Q3"], "shares": 5})
REPORTS = REPORTS.assign(short_debt=10, long_debt=20)


@pytest.mark.parametrize(
    ("prices", "accounts", "rate", "said"),
    [
        (PRICES, REPORTS, 4.5, "as a decimal"),
        (PRICES, REPORTS, -0.75, "as a decimal"),
        (PRICES.assign(price=0), REPORTS, 0.04, "'price' is 0 at firm 'a'"),
        (PRICES, REPORTS.assign(firm="A."), 0.04, r"no row for 'a' \(is it 'A.'"),
        (
            PRICES,
            REPORTS.drop(columns="long_debt"),
            0.04,
            "long_debt='long_debt' is not",
        ),
        (PRICES.assign(week=range(30)), REPORTS, 0.04, "real dates"),
    ],
)
def test_bad_prices_and_accounts_are_named(prices, accounts, rate, said):
    with pytest.raises(pb.InputError, match=said):
        pb.distance_to_default(prices, accounts, "firm", "week", rate)


@pytest.mark.parametrize(
    ("prices", "accounts", "options", "said"),
    [
        (PRICES, REPORTS[:1], {}, "30 row.* no distance"),
        (PRICES, REPORTS.assign(p=np.nan), {"preferred": "p"}, "It has no preferred"),
        (PRICES, REPORTS.assign(shares=5e6), {}, "same unit"),
        (PRICES, REPORTS.assign(long_debt=900), {}, "Pass long_share=1"),
        (PRICES, REPORTS[:1].assign(week="2015Q1"), {"fill": "last"}, "over 18 months"),
        (
            PRICES.assign(price=PRICES["price"].where(PRICES.index < 14, 9)),
            REPORTS,
            {},
            "has not moved",
        ),
    ],
)
def test_a_doubtful_distance_warns(prices, accounts, options, said):
    with pytest.warns(pb.PanelbookWarning, match=said):
        pb.distance_to_default(prices, accounts, "firm", "week", 0.04, **options)


def test_with_all_debt_in_the_default_point_leverage_does_not_flatter():
    def distance(debt):
        accounts = REPORTS.assign(long_debt=debt)
        return pb.distance_to_default(
            PRICES, accounts, "firm", "week", 0, long_share=1
        )["distance"].mean()

    assert distance(900) < distance(20)
