"""Where the time goes in the calls that are furthest from their targets, by cProfile."""

import cProfile
import pstats
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.costs import fit_economy
from benchmarks.peers import ONE_START, fit_bonds, fit_choices, fit_network
from panelbook.binary.simulator import simulate_experiment
from panelbook.defaults.simulator import simulate_economy
from panelbook.spatial.simulator import simulate_panel
from panelbook.spreads.simulator import simulate_bonds
from panelbook.toolkit.figures.images import png


@dataclass(frozen=True)
class Share:
    """One stage's part of a call."""

    work: str
    stage: str
    percent: float


def _shares(
    work: str, call: Callable[[], Any], stages: dict[str, str], repeats: int = 10
) -> Iterator[Share]:
    """Each stage lists functions of the package. None may call another stage's."""
    call()
    with cProfile.Profile() as profile:
        for _ in range(repeats):
            call()
    found: Any = pstats.Stats(profile)
    left = 100.0
    for stage, names in stages.items():
        spent = {
            name: cumulative
            for (file, _, name), (*_, cumulative, _) in found.stats.items()
            if "panelbook" in file and name in names.split()
        }
        if lost := set(names.split()) - set(spent):
            raise LookupError(f"{work} no longer calls {', '.join(lost)}.")
        left -= (percent := 100 * sum(spent.values()) / found.total_tt)
        yield Share(work, stage, percent)
    yield Share(work, "the rest", left)


def measure() -> Iterator[Share]:
    """Three races, and two sliders without the browser."""
    choices, network = (
        simulate_experiment(1, 300, 300).data,
        simulate_panel(N=50, T=200),
    )
    bonds, economy = simulate_bonds().data, simulate_economy()
    door = {"reading and checking the input": "prepare"}
    picture = {"the picture": "plot_overview png"}
    yield from _shares(
        "cce_probit",
        lambda: fit_choices(choices),
        door
        | {
            "Newton's steps, with Firth's leverages": "fit_units",
            "separation, unit errors and marginal effects": "separated sandwich unit_effects",
        },
    )
    yield from _shares(
        "d2sls",
        lambda: fit_network(network),
        door
        | {
            "the estimate": "_solve",
            "its standard errors": "_covariance",
            "tests of the instruments and of cointegration": (
                "first_stage overidentification cointegration"
            ),
        },
    )
    yield from _shares(
        "interactive_effects",
        lambda: fit_bonds(bonds, **ONE_START),
        door | {"the estimate": "minima"},
    )
    yield from _shares(
        "the interactive_effects slider",
        lambda: png(fit_bonds(bonds).plot()),
        {"four starts": "minima", "the bias correction": "correct"} | picture,
    )
    yield from _shares(
        "the frailty slider",
        lambda: png(fit_economy(economy, n_macro=3).plot()),
        {"the search": "climb", "standard errors": "curvature"} | picture,
        repeats=1,
    )
