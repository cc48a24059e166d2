"""`pb.cce_probit` against a known truth. The scoreboard repeats these at length."""

import numpy as np
import pandas as pd
import pytest

import panelbook as pb
from panelbook.binary.paper.studies import coverage
from panelbook.binary.simulator import simulate_experiment

pytestmark = pytest.mark.simulation


def test_every_interval_covers():
    draws = pd.DataFrame(coverage(np.random.default_rng(s), N=40) for s in range(100))
    rates = draws.mean()
    assert (
        rates[["mean slope", "mean effect"]] >= 0.88
    ).all()  # three errors below 95%
    assert rates[["a unit's slope", "a unit's effect"]].between(0.92, 0.97).all()


@pytest.mark.parametrize(
    ("factors", "paper"), [("averages", -0.0005), ("none", 0.1123)]
)
def test_the_bias_is_the_papers_in_experiment_5(factors, paper):
    samples = (simulate_experiment(5, seed=seed).data for seed in range(25))
    fits = [
        pb.cce_probit("y ~ x1 + x2", d, "unit", "time", factors=factors)
        for d in samples
    ]
    errors = pd.Series([fit.params["x1"] - 0.5 for fit in fits])
    assert abs(errors.mean() - paper) < 3 * errors.sem() < 0.015
