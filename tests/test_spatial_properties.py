"""What must not change a fit by `pb.d2sls`, and what must change it predictably."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import panelbook as pb
from panelbook.spatial.parts.figures import FIGURES
from panelbook.spatial.parts.market import simulate_market
from panelbook.spatial.simulator import simulate_panel
from panelbook.toolkit.figures.images import png
from panelbook.toolkit.panel_data import unit_regressions as stacks

WORLD = simulate_panel(weights="dense", N=12, T=120)
DATA = WORLD.data.sample(frac=0.998, random_state=0)
W = pd.DataFrame(WORLD.W.toarray())
LINKS = W.stack().loc[lambda w: w > 0]


def run(data=DATA, weights=W, formula="y ~ x1 + x2", **options):
    return pb.d2sls(formula, data, "unit", "time", weights, **options)


def same(a, b, scale=1):
    assert_allclose(a.params * scale, b.params, rtol=1e-7)
    assert_allclose(a.std_errors * np.abs(scale), b.std_errors, rtol=1e-6)
    for name in ("first_stage", "overidentification", "cointegration"):
        assert_allclose(getattr(a, name), getattr(b, name), rtol=1e-5)


FORMS = {
    "shuffled": W.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=1),
    "from a file": W.rename(columns=str).replace(0, np.nan).reset_index(),
    "table of links": LINKS.reset_index()[::-1],
    "series": LINKS,
    "list": [(a, b, w) for (a, b), w in LINKS.items()],
    "dict": {a: row[row > 0].to_dict() for a, row in W.iterrows()},
    "sparse": (sparse.coo_matrix(W.to_numpy()[::-1, ::-1]), list(range(12))[::-1]),
    "dense": (W.to_numpy(), np.arange(12.0)),
}


@pytest.mark.parametrize("weights", FORMS.values(), ids=FORMS)
def test_every_form_of_weights(weights):
    same(run(), run(weights=weights))


def test_libpysal():
    libpysal = pytest.importorskip("libpysal")
    order = list(range(12))[::-1]
    w = libpysal.weights.full2W(W.loc[order, order].to_numpy(), ids=order)
    for weights in (w, libpysal.graph.Graph.from_W(w)):
        same(run(), run(weights=weights))


def test_row_order_and_relabelling():
    before, names = DATA.copy(), {u: f"<{99 - u}>" for u in range(12)}
    weeks = pd.date_range("2001-01-05", periods=120, freq="7D")
    other = DATA.assign(
        unit=DATA["unit"].map(names), time=weeks[DATA["time"]]
    ).sort_index()
    same(run(), run(other.set_index("time"), W.rename(index=names, columns=names)))
    assert DATA.equals(before)


# Rescaled rows are not the weights that made the data, so the fit rightly warns.
WRONG_WEIGHTS = pytest.mark.filterwarnings(
    "ignore:The residuals look stationary in only"
)


@WRONG_WEIGHTS
@pytest.mark.parametrize("options", [{}, {"effects": "twoway", "pooled": True}])
def test_rescaling_and_unit_effects(options):
    moved = DATA.assign(
        y=1e4 * (DATA["y"] + DATA["unit"] ** 2), x1=-1e9 * (DATA["x1"] + 100)
    )
    if not options:
        same(run(), run(moved, 5 * W), [1 / 5, -1e-5, 1e4])
    else:
        rows = W.div(W.sum(axis=1), axis=0)
        moved["y"] += 1e5 * np.sin(DATA["time"])
        same(run(weights=rows, **options), run(moved, rows, **options), [1, -1e-5, 1e4])


@WRONG_WEIGHTS
def test_normalising():
    same(run(weights=7 * W, normalize="eigenvalue"), run())
    same(run(normalize="row"), run(weights=W.div(W.sum(axis=1), axis=0)))


def test_the_size_of_a_batch(monkeypatch):
    whole = run(effects="twoway")
    monkeypatch.setattr(stacks, "BATCH", 1)
    same(whole, run(effects="twoway"))


def test_a_pickle_keeps_everything():
    copy = pickle.loads(pickle.dumps(fit := run()))
    assert copy.summary() == fit.summary()
    same(copy.refit(weights=copy.weights), fit)


def test_every_figure_draws_with_any_name():
    name = "$a_{ <b>$"
    data = DATA.rename(columns={"x1": name}).assign(
        unit=name + DATA["unit"].astype(str)
    )
    fit = run(data, W.add_prefix(name).add_prefix(name, axis=0), f"y ~ `{name}` + x2")
    for kind in FIGURES:
        fit.plot(kind).draw_without_rendering()
    assert name not in fit._repr_html_() and fit.wald(f"{name} = 1").df == 1


def test_the_panels_call_gives_its_picture():
    panel = run(weights=FORMS["sparse"]).explore()
    panel.widgets["lags"].value = "bic"
    (first, second), names = (
        panel.call.split("\n"),
        {"pb": pb, "data": DATA, "weights": W},
    )
    exec(first, names)
    assert png(eval(second, names)) == panel.image.value


def test_the_distance_to_default_ignores_the_currency_and_the_order():
    market = simulate_market()
    prices = market.prices.query("firm < 'Firm 004'")
    found = pb.distance_to_default(prices, market.accounts, "firm", "week", "r1")
    accounts = market.accounts.assign(week=market.accounts["week"].dt.to_period("Q"))[
        ::-1
    ]
    accounts[["short_debt", "long_debt"]] *= 1e8
    other = prices.assign(price=1e8 * prices["price"]).sample(frac=1, random_state=0)
    other = pb.distance_to_default(other, accounts, "firm", "week", "r1").loc[
        found.index
    ]
    assert_allclose(
        other[["leverage", "distance"]], found[["leverage", "distance"]], rtol=1e-9
    )
    assert found["distance"].isna().sum() == 3 * 12
    free = market.accounts.assign(short_debt=0, long_debt=0)
    found = pb.distance_to_default(prices, free, "firm", "week", 0.03)
    assert_allclose(found["distance"], 1 / found["equity_volatility"])


@pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "2sls"}, {"lags": "bic", "effects": "twoway", "bandwidth": 5}],
)
def test_the_overview_shows_what_refits_would_give(options):
    fit = run(**options)
    for ax, name in zip(fit.plot(term="x1").axes, ["lags", "bandwidth"], strict=True):
        band = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1]
        for value, middle in ax.lines[0].get_xydata():
            again = fit.refit(**{name: int(value) if name == "lags" else value})
            shown = [middle, band.min()[value], band.max()[value]]
            assert_allclose(
                shown, again.tidy().loc["x1", ["estimate", "lower", "upper"]]
            )
