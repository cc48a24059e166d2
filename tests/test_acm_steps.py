"""A reader's changed step reaches the fit, from today's lesson or from a copy of 0.1.0."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import panelbook as pb
from panelbook.term_premia import estimator as lesson
from panelbook.term_premia.inputs import prepare
from panelbook.term_premia.parts.assembly import assemble
from panelbook.term_premia.results import CurveResults


def with_steps(fit, **changed):
    return assemble(fit.data.options, fit.steps._replace(**changed), pb.acm)


def explosive(*arguments):
    model, beta = lesson.three_steps(*arguments)
    Phi = 1.001 * np.eye(len(model.mu))
    return replace(model, Phi=Phi, lambda1=model.lambda1 + Phi - model.Phi), beta


def test_a_changed_estimate_reaches_the_fit_and_its_doubts(fit):
    with pytest.warns(pb.PanelbookWarning, match="VAR is not stable"):
        changed = with_steps(fit.refit(n_factors=3), three_steps=explosive)
    assert changed.stability.loc["real-world", "largest_root"] == 1.001


def other_var(*arguments):
    mu, Phi, Sigma, V = lesson.fit_var(*arguments)
    return mu, 0.99 * Phi, Sigma, 2 * V


def doubled_recursions(*arguments):
    A, B = lesson.recursions(*arguments)
    return 2 * A, 2 * B


CHANGES = {
    "fit_var": (other_var, ["std_errors", "dynamics.cov", "bands(draws=20)"]),
    "recursions": (doubled_recursions, ["expected_returns", "bands(draws=20)"]),
    "model_yields": (
        lambda *arguments: 1.001 * lesson.model_yields(*arguments),
        ["fitted", "risk_neutral", "loadings", "stress(fit.factors)"],
    ),
    "without_risk_prices": (lambda model: model, ["term_premium", "bands(draws=20)"]),
    "expected_returns": (
        lambda *arguments: 2 * lesson.expected_returns(*arguments),
        ["expected_returns"],
    ),
    "forward_rates": (lambda y, m, n: y[n - 1], ["forwards()"]),
}


@pytest.mark.parametrize("step", CHANGES)
def test_a_changed_step_reaches_all_that_rests_on_it(fit, step):
    function, expressions = CHANGES[step]
    changed = with_steps(fit, **{step: function})
    for expression in expressions:
        before = eval(f"fit.{expression}", {"fit": fit})
        after = eval(f"fit.{expression}", {"fit": changed})
        assert not np.allclose(before, after), expression


class OldCopy(CurveResults):
    """The results of a copy of lesson 1 from 0.1.0, with every hook edited."""

    def _yields(self, model, X):
        return 1.001 * lesson.model_yields(model, X, self.data.longest)

    def _neutral_yields(self, model, X):
        return self._yields(model, X) - 1 / 1200

    def _expected_returns(self):
        return np.full((self.data.longest, self.data.X.shape[1]), self.model.sigma2)

    def _forward(self, y, m, n):
        return y[m - 1]


def test_an_old_copy_keeps_its_own_model_and_hooks(fit):
    data = prepare(**fit.data.options.arguments(), its_own_argument=1)
    model = replace(fit.model, sigma2=1.01 * fit.model.sigma2)
    made = OldCopy(data, model, fit.beta, estimator=dict)
    assert made.model is model
    assert made.refit(its_own_argument=2)["its_own_argument"] == 2
    yields = 1.001 * 1200 * lesson.model_yields(model, data.X, 120).T
    for old in [made, pickle.loads(pickle.dumps(made))]:
        assert_allclose(old.fitted, yields)
        assert_allclose(old.stress(old.factors), yields)
        assert_allclose(old.loadings, 1.001 * fit.loadings)
        assert_allclose(old.term_premium, 1)
        assert_allclose(old.expected_returns, 1200 * model.sigma2)
        assert_allclose(old.forwards(24, 60)["fitted"], old.fitted[24])
    assert isinstance(fit, CurveResults) and not isinstance(fit, OldCopy)
