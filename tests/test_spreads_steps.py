"""A reader's own steps reach the fit: through `Steps`, or as the release passed them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import panelbook as pb
from panelbook.spreads import estimator
from panelbook.spreads.assembly import assemble as released_assemble
from panelbook.spreads.inputs import prepare as released_prepare
from panelbook.spreads.parts.assembly import assemble
from panelbook.spreads.parts.doubts import Kind
from panelbook.spreads.results import FactorResults
from panelbook.spreads.simulator import simulate_panel
from panelbook.toolkit.core.errors import quietly

pytestmark = pytest.mark.filterwarnings("ignore::panelbook.PanelbookWarning")


def run(world, **options):
    return pb.interactive_effects("y ~ x", world.data, "unit", "time", **options)


@pytest.fixture(scope="module")
def fit():
    world = simulate_panel("plain", 30, 60, n_factors=2)
    return quietly(run, world, bias_correction=False)


def with_steps(fit, **changed):
    return assemble(fit.data.options, fit.steps._replace(**changed), fit.estimator)


def two_way(data):
    return estimator.filtered(data.values, np.ones((len(data.units), 1)), True)


def test_a_changed_filter_reaches_the_slopes_and_the_tables(fit):
    ours = with_steps(fit, filter_data=two_way)
    wanted = fit.refit(effects="twoway")
    assert not np.allclose(ours.params, fit.params, rtol=1e-6)
    assert_allclose(ours.params, wanted.params)
    assert_allclose(ours.filtered("x"), wanted.filtered("x"))
    assert_allclose(ours.criterion_path, wanted.criterion_path)


def test_a_changed_solver_reaches_the_search_and_the_criterion(fit):
    def with_half_of_x(data, V, scale):
        return estimator.solver_for(V[0] / scale[0], V[1:] / 2 / scale[1])

    ours = with_steps(fit, scaled_solver=with_half_of_x)
    assert_allclose(ours.params, 2 * fit.params, rtol=1e-7)
    assert_allclose(ours.criterion_path, fit.criterion_path, rtol=1e-6)


def test_a_changed_eup_reaches_the_dimension(fit):
    def always_three(solver, name, most, size, frozen):
        return solver.minima(3), [most, 3], 1.0

    ours = with_steps(fit, eup=always_three)
    assert (fit.n_factors, ours.n_factors) == (2, 3)
    assert "3, by IPC1 (8 -> 3)" in ours.summary()


def test_a_refit_looks_the_steps_up_again(fit, monkeypatch):
    wanted = fit.refit(effects="twoway")
    monkeypatch.setattr(estimator, "filter_data", two_way)
    assert_allclose(fit.refit().params, wanted.params)


class ReadersResults(FactorResults):
    def _filtered(self):
        return two_way(self.data)

    def _variances(self):
        return np.arange(9.0, 0, -1)


def test_a_subclass_from_the_release_has_its_hooks_called(fit):
    data = released_prepare(**fit.data.arguments, extra=1)
    found = released_assemble(
        data, two_way(data), estimator.scaled_solver, estimator.eup
    )
    made = ReadersResults(data, found, estimator=pb.interactive_effects)
    wanted = fit.refit(effects="twoway")
    for ours in [made, pickle.loads(pickle.dumps(made))]:
        assert_allclose(ours.params, wanted.params)
        assert_allclose(ours.filtered(), wanted.filtered())
        assert_allclose(ours.panic().factors, wanted.panic().factors)
        V = ours.criterion_path["V"]
        assert_allclose(V / V.iloc[-1], np.arange(9, 0, -1))
        assert ours.remarks == wanted.remarks
    assert isinstance(fit, FactorResults) and not isinstance(fit, ReadersResults)


def test_doubts_that_code_reads_have_a_kind(fit):
    assert not any(fit.remarks.has(kind) for kind in Kind)
    hidden = simulate_panel("plain", 96, 397, n_factors=2, n_stationary=1)
    assert run(hidden, bias_correction=False).remarks.has(Kind.FACTORS_LEFT)
    assert run(simulate_panel("B"), n_factors=2).remarks.has(Kind.SURPLUS_FACTOR)
    formula = "np.log(sales) ~ np.log(price / cpi) + np.log(ndi / cpi)"
    cigar = pb.datasets.load("cigar")
    runaway = pb.interactive_effects(
        formula, cigar, "state", "year", 3, effects="unit", bandwidth=6
    )
    assert runaway.remarks.has(Kind.RAN_AWAY)
