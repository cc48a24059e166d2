"""One small simulated panel that every panel method can fit, and each method's call on it."""

import numpy as np
import pandas as pd

import panelbook as pb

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


def fit(method, data=PANEL, terms=("x", "z"), unit="unit", time="time", **options):
    right, place = " + ".join(terms), (data, unit, time)
    if method == "interactive_effects":
        return pb.interactive_effects(
            f"y ~ {right}", *place, **{"n_factors": 1} | options
        )
    if method == "cce_probit":
        return pb.cce_probit(f"yes ~ {right}", *place, **options)
    if method == "d2sls":
        options = {"weights": ring("abcdefgh"), "lags": 1, "normalize": "row"} | options
        return pb.d2sls(f"y ~ {right}", *place, **options)
    options = {
        "loadings": "~ 1",
        "intercepts": "~ 1",
        "draws": 20,
        "progress": False,
    } | options
    return pb.frailty(data, unit=unit, time=time, covariates=list(terms), **options)


METHODS = ["interactive_effects", "cce_probit", "frailty", "d2sls"]
