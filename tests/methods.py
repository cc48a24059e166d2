"""One small simulated panel that every panel method can fit, and each method's call on it."""

from importlib import import_module

import numpy as np
import pandas as pd

import panelbook as pb
from panelbook.app.registry import methods

N, T = 8, 48
_rng = np.random.default_rng(0)
_unit, _time = np.indices((N, T)).reshape(2, -1)
_x, _z = _rng.standard_normal((2, N, T)).cumsum(axis=2).reshape(2, -1)
_common, _noise = _rng.standard_normal(T)[_time], _rng.standard_normal((2, N * T))
PANEL = pd.DataFrame(
    {"unit": np.array(list("abcdefgh"))[_unit], "time": 1950 + _time, "x": _x, "z": _z}
)
PANEL["group"] = np.where(_unit < 4, "low", "high")
PANEL["y"] = _x - _z + _common * _rng.uniform(1, 2, N)[_unit] + _noise[0]
PANEL["yes"] = 1 * (0.2 * _x + _noise[1] > 0)
PANEL["firms"] = 300
PANEL["defaults"] = _rng.binomial(300, 1 / (1 + np.exp(3 - 0.05 * _x - 0.5 * _common)))


def ring(units):
    return [
        (u, units[(i + s) % len(units)]) for i, u in enumerate(units) for s in (-1, 1)
    ]


# What a method needs besides the formula, the table and its labels.
_OUTCOMES = {"cce_probit": "yes"}
_OPTIONS = {
    "interactive_effects": {"n_factors": 1},
    "d2sls": {"weights": ring("abcdefgh"), "lags": 1, "normalize": "row"},
    "frailty": {"loadings": "~ 1", "intercepts": "~ 1", "draws": 20, "progress": False},
}


def fit(method, data=PANEL, terms=("x", "z"), unit="unit", time="time", **options):
    estimator = getattr(pb, method)
    options = _OPTIONS.get(method, {}) | options
    if "outcome" not in methods()[method].form().fields:
        return estimator(data, unit=unit, time=time, covariates=list(terms), **options)
    formula = f"{_OUTCOMES.get(method, 'y')} ~ {' + '.join(terms)}"
    return estimator(formula, data, unit, time, **options)


# The registered methods that take a long panel.
METHODS = [name for name, each in methods().items() if "time" in each.form().fields]


def figure_kinds(method):
    folder = methods()[method].folder
    return list(import_module(f"panelbook.{folder}.parts.figures").FIGURES)
