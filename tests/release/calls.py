"""Calls on bundled and simulated data, and what is read from each result.

This file runs under the stored release too, so it uses only what was public there.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import panelbook as pb

REFERENCE = Path(__file__).parent.parent / "reference"
load = pb.datasets.load


def simulated(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def curve():
    return load("mcculloch_kwon").loc["1981":, :60]


def with_holes(table):
    return table[np.arange(len(table)) % 17 != 3]


def cigarettes(call, table, **options):
    formula = "np.log(sales) ~ np.log(price / cpi)"
    return call(formula, table, "state", "year", **options)


def crises(call, **options):
    table = load("banking_crises").merge(load("growth"))
    return call("crisis ~ growth", table, "country", "year", **options)


def rates(call, **options):
    return call("long ~ short", load("parity"), "country", "quarter", **options)


def counts(call):
    table = simulated("frailty_one_factor_defaults")
    return call(
        table, "defaults", "exposures", "cell", "time", draws=50, progress=False
    )


def mixed_counts(call):
    return call(
        simulated("frailty_mixed_defaults").merge(simulated("frailty_mixed_cells")),
        exposures="exposures",
        unit="cell",
        time="time",
        macro=simulated("frailty_mixed_macro"),
        n_macro=1,
        industry="industry",
        loadings="~ rating",
        draws=50,
        progress=False,
    )


def grouped_cigarettes(call):
    table = with_holes(load("cigar"))
    table = table.assign(half=pd.factorize(table["state"])[0] % 2)
    return cigarettes(call, table, n_factors=1, groups="half")


def draw_sample(rng, n):
    return rng.standard_normal(n)


def sample_mean(x):
    return {"mean": x.mean(), "mean_se": x.std(ddof=1) / np.sqrt(len(x))}


# By the function's name and the case's. Each takes the function, which may be a lesson's own.
CALLS = {
    "acm-plain": lambda call: call(curve()),
    "acm-macro": lambda call: call(
        curve(), 3, True, factors=load("us_macro"), bias_correction=True
    ),
    "interactive_effects-plain": lambda call: cigarettes(
        call, load("cigar"), effects="twoway"
    ),
    "interactive_effects-unbalanced": grouped_cigarettes,
    "cce_probit-plain": lambda call: crises(call, lag=1),
    "cce_probit-logit": lambda call: crises(
        call, link="logit", firth=False, winsorize=0.01
    ),
    "frailty-plain": counts,
    "frailty-macro": mixed_counts,
    "d2sls-plain": lambda call: rates(call, weights="equal"),
    "d2sls-chosen": lambda call: rates(
        call, weights="equal", lags="bic", pooled=True, kernel="qs"
    ),
    "panic-plain": lambda call: call(load("parity"), "long", "country", "quarter"),
    "unit_root_test-plain": lambda call: call(
        load("parity"), "long", "country", "quarter"
    ),
    "monte_carlo-plain": lambda call: call(
        draw_sample, sample_mean, {"n": [5, 20]}, 10, n_jobs=1, progress=False
    ),
}

# Expressions in `fit`, by the function that made it.
_EVERY_FIT = "params cov tidy() conf_int(0.9) joint_test(fit.params.index[0])"
_READINGS = {
    "acm": f"""{_EVERY_FIT} observed fitted risk_neutral term_premium expected_returns
        pricing_errors factors loadings explained mu phi sigma lambda0 lambda1
        dynamics.tidy() stability risk_tests unspanned_tests forwards() forecast()
        bands(draws=20) stress(fit.shock('PC1')) model.Phi""",
    "interactive_effects": f"""{_EVERY_FIT} n_factors factors loadings time_effects
        unit_effects group_effects fitted residuals ssr nobs slopes dimensions starts
        criterion_path converged bandwidth component() variance_shares() filtered()
        panic().pooled""",
    "cce_probit": f"""{_EVERY_FIT} unit_params unit_std_errors coefficients unit_info
        dropped n_units nobs averages fitted predict() marginal_effects().tidy()
        rank_check().verdict dependence_test().pvalue""",
    "frailty": f"""{_EVERY_FIT} loglik laplace_loglik ess aic bic nobs factors factor_sd
        intercepts phi loadings macro_loadings fitted predicted default_rate converged
        factor_bands(estimated=True) prediction_errors() term_structure(4,draws=200)
        loss_distribution(draws=2000).expected""",
    "d2sls": f"""{_EVERY_FIT} lags lag_criteria bandwidth long_run_variances residuals
        instruments first_stage overidentification cointegration weights nobs stable
        impacts().tidy() refit(lags=1).params""",
    "panic": """verdict n_factors n_trends pooled unit_tests factor_tests trend_tests
        factors loadings idiosyncratic lags""",
    "unit_root_test": "statistic pvalue by_unit share_stationary",
    "monte_carlo": "draws means() performance(0.0)",
}

# What a fit gives that has a class of its own, and so can be pickled alone.
OFFSPRING = {
    "acm-plain": ["dynamics"],
    "cce_probit-plain": ["marginal_effects()", "rank_check()", "dependence_test()"],
    "frailty-plain": ["loss_distribution(draws=2000)", "weight_test(2000)"],
    "d2sls-plain": ["impacts()", "summary()"],
}


def function_of(case):
    return case.partition("-")[0]


def fit_of(case):
    return CALLS[case](getattr(pb, function_of(case)))


def read(fit, expression):
    return eval(f"fit.{expression}", {"fit": fit})


def _digest(value):
    """A value's shape, its end labels, and up to 24 of its cells, evenly spread."""
    labels = [[str(axis[0]), str(axis[-1])] for axis in _axes(value) if len(axis)]
    cells = np.asarray(value, dtype=object).ravel()
    places = np.unique(np.linspace(0, len(cells) - 1, min(24, len(cells))).astype(int))
    numbers, words = [], []
    for cell in cells[places]:
        if isinstance(cell, int | float | np.number | np.bool_):
            numbers.append(float(cell))
        else:
            words.append(str(cell))
    shape = list(np.shape(value))
    return {"shape": shape, "labels": labels, "numbers": numbers, "words": words}


def _axes(value):
    return value.axes if isinstance(value, pd.DataFrame | pd.Series) else []


def readings(case, fit):
    expressions = _READINGS[function_of(case)].split()
    return {text: _digest(read(fit, text)) for text in expressions}
