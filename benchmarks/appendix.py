"""The likelihood of Koopman, Lucas and Schwaab (2011, A1), on statsmodels' Kalman smoothers."""

import numpy as np
from scipy.special import expit, logsumexp
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

from panelbook.defaults.parts.model import Model, Sample
from panelbook.toolkit.panel_data.arrays import Array


def _gaussian(model: Model, data: Array, variances: Array) -> SimulationSmoother:
    (T, n), m = data.shape, len(model.phi)
    system = SimulationSmoother(n, m, m)
    system.bind(np.ascontiguousarray(data))
    system["design"], system["selection"] = np.vstack([model.Z, model.L]), np.eye(m)
    system["transition"], system["state_cov"] = (
        np.diag(model.phi),
        np.diag(1 - model.phi**2),
    )
    noise = np.zeros((n, n, T), order="F")
    noise[np.arange(n), np.arange(n)] = variances.T
    system["obs_cov"] = noise
    system.initialize_known(np.zeros(m), np.eye(m))
    system.filter_univariate = True  # its faster filter, for a diagonal covariance
    return system


def likelihood(sample: Sample, model: Model, draws: int) -> tuple[float, float]:
    """Laplace's log-likelihood and the sampled one. Half of the draws are antithetic."""
    y, k, seen = sample.y, sample.k, sample.k > 0
    f = np.zeros((len(y), len(model.phi)))
    for _ in range(50):
        pi = expit(model.offset + (signal := f @ model.Z.T))
        h = 1 / np.where(seen, k * pi * (1 - pi), 1)
        pseudo = np.where(seen, signal + (y - k * pi) * h, np.nan)
        noise = np.hstack([h, np.broadcast_to(model.sigma**2, sample.x.shape)])
        system = _gaussian(model, np.hstack([pseudo, sample.x - model.mu]), noise)
        smoother = system.smooth(smoother_output=1)  # the states alone
        f, last = np.array(smoother.smoothed_state).T, f
        if np.abs(f - last).max() < 1e-9:
            break

    def log_weight(path: Array) -> float:
        theta = model.offset + (signal := path @ model.Z.T)
        true = sample.log_choose + np.sum(y * theta - k * np.logaddexp(0, theta))
        return float(
            true + np.nansum((pseudo - signal) ** 2 / h + np.log(2 * np.pi * h)) / 2
        )

    gaussian, logs = system.loglike(), []
    simulator = system.simulation_smoother(simulation_output=1)
    for _ in range(draws // 2):
        simulator.simulate()
        path = simulator.simulated_state.T
        logs += [log_weight(path), log_weight(2 * f - path)]
    return gaussian + log_weight(f), gaussian + logsumexp(logs) - np.log(draws)
