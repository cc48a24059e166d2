"""A frailty fit, the import and a Monte Carlo, each against a yardstick of its own."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import panelbook as pb
from benchmarks.peers import likelihood
from benchmarks.timing import Row, side_by_side
from panelbook.binary.simulator import simulate_experiment
from panelbook.defaults.simulator import Economy, simulate_economy


def fit_economy(world: Economy, n_macro: int = 4) -> Any:
    """The paper's model, with standard errors."""
    return pb.frailty(
        world.data,
        unit=["industry", "age", "rating"],
        macro=world.macro,
        n_macro=n_macro,
        industry="industry",
        intercepts="~ rating + industry",
        loadings="~ rating",
        progress=False,
    )


def _frailty() -> Row:
    world = simulate_economy()
    one, whole = partial(likelihood, world), partial(fit_economy, world)
    whole()
    yardstick, ours = side_by_side(one, whole, 3, 5)
    return Row(
        "frailty, the whole fit", "one of its likelihoods", ours, yardstick, 40, False
    )


def _imports() -> Iterator[Row]:
    def python(source: str) -> Any:
        return partial(subprocess.run, [sys.executable, "-c", source], check=True)

    times = side_by_side(python("import panelbook"), python("import pandas"), 7, 1)
    yield Row("import panelbook", "import pandas", *times, 1.5, False)
    # The package loads a method when it is first named, so time that too.
    times = side_by_side(
        python("from panelbook import acm"), python("import pandas"), 7, 1
    )
    yield Row("from panelbook import acm", "import pandas", *times, 1.5, False)


def _replication(rng: np.random.Generator) -> dict[str, float]:
    data = simulate_experiment(1, 100, 100, rng).data
    return dict(pb.cce_probit("y ~ x1 + x2", data, "unit", "time").params)


def _monte_carlo() -> Row:
    work, against = "monte_carlo on two cores, 400 probit panels", "one core"
    if (os.cpu_count() or 1) < 2:
        return Row(work, against, None, None, 1.7, note="missing: a second core")
    two, one = (
        partial(
            pb.monte_carlo,
            _replication,
            dict,
            replications=400,
            n_jobs=n,
            progress=False,
        )
        for n in (2, 1)
    )
    gap = float((two().draws - one().draws).abs().max().max())
    if gap:
        raise AssertionError(f"{work}: the draws differ by {gap:.1e}.")
    return Row(work, against, *side_by_side(two, one, 9, 1), 1.7, gap=gap)


def measure() -> Iterator[Row]:
    """Each of them."""
    yield _frailty()
    yield from _imports()
    yield _monte_carlo()
