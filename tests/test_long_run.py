"""Long-run variances against `arch` and R's `sandwich`, and against a known truth."""

import numpy as np
import pytest
from arch.covariance import kernel as peer
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from panelbook.foundations.long_run import KERNELS, long_run

# sandwich 3.0-2, by kernel and prewhitening: bwAndrews of both series and of the first,
# the first's variance at its own bandwidth, and the two's at a bandwidth of 6.
SANDWICH = {
    ("bartlett", False): [
        6.57589328022,
        5.73538162017,
        2.0458258339,
        2.05131050792,
        1.11214171932,
        2.18349035738,
    ],
    ("bartlett", True): [
        1.4051453405,
        1.21731190078,
        2.241052293,
        2.57624023745,
        1.69460933118,
        2.629077825,
    ],
    ("parzen", False): [
        11.69878869,
        10.0362060519,
        2.19162301007,
        2.03781460912,
        1.08765374895,
        2.08000242666,
    ],
    ("parzen", True): [
        3.03267763788,
        2.65233503143,
        2.19234663865,
        2.56657890052,
        1.70062426442,
        2.64578061422,
    ],
    ("qs", False): [
        5.81159109006,
        4.98567221057,
        2.25680731012,
        2.24725231374,
        1.21206111732,
        2.37533106201,
    ],
    ("qs", True): [
        1.50653907907,
        1.31759680809,
        2.15816202137,
        2.59412914533,
        1.608410087,
        2.42423656304,
    ],
}


@pytest.fixture
def w(solved_panel):
    wide = solved_panel.pivot(index="time", columns="unit")
    levels = np.column_stack([wide["y"][1] - 0.5 * wide["x"][1], wide["x"][2]])
    series = lfilter([1], [1, -0.5], np.diff(levels, axis=0), axis=0)
    return (series - series.mean(axis=0)) / series.std(axis=0, ddof=1)


@pytest.mark.parametrize(("kernel", "prewhiten"), SANDWICH)
def test_against_sandwich(w, kernel, prewhiten):
    both, *wanted = SANDWICH[kernel, prewhiten]
    first, six = (
        long_run(w[:, :1], kernel, "auto", prewhiten),
        long_run(w, kernel, 6, prewhiten),
    )
    found = [first.bandwidth, first.omega.item(), *six.omega[np.triu_indices(2)]]
    assert_allclose(found, wanted, rtol=1e-9)
    # We weight the series by their fitted AR(1)s alone, so that units cannot matter.
    assert_allclose(long_run(w, kernel, "auto", prewhiten).bandwidth, both, rtol=0.03)


@pytest.mark.parametrize(
    ("kernel", "theirs", "bandwidth"),
    [
        ("bartlett", peer.Bartlett, 5),
        ("parzen", peer.Parzen, 5),
        ("qs", peer.QuadraticSpectral, 6),
    ],
)
def test_against_arch(w, kernel, theirs, bandwidth):
    ours, wanted = long_run(w, kernel, 6), theirs(w, bandwidth, center=False).cov
    assert_allclose(ours.omega, wanted.long_run, rtol=1e-10)
    assert_allclose(
        ours.delta, wanted.one_sided.T, rtol=1e-10
    )  # arch pairs now with earlier


@pytest.mark.parametrize("prewhiten", [False, True])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_known_process(prewhiten, missing):
    rng = np.random.default_rng(0)
    e = rng.standard_normal((40, 3001, 2))
    # The first is an AR(1). The second is yesterday's first, plus noise.
    a = lfilter([1], [1, -0.5], e[..., 0])
    series = np.stack([a[:, 1:], a[:, :-1] + e[:, 1:, 1]], axis=-1)
    series[rng.random((40, 3000)) < missing] = np.nan
    found = long_run(series, "qs", 25, prewhiten)
    assert_allclose(found.omega.mean(axis=0), [[4, 4], [4, 5]], rtol=0.06)
    assert_allclose(
        found.delta.mean(axis=0), np.array([[8, 10], [4, 11]]) / 3, rtol=0.08
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("prewhiten", [False, True])
def test_units_are_independent_and_scale_does_not_matter(w, kernel, prewhiten):
    scale = np.array([1e-6, 1e9])
    together = long_run(np.stack([w * scale, w[::-1] ** 3]), kernel, "auto", prewhiten)
    alone = long_run(w, kernel, "auto", prewhiten)
    assert_allclose(together.omega[0], alone.omega * np.outer(scale, scale), rtol=1e-8)
    assert_allclose(together.delta[0], alone.delta * np.outer(scale, scale), rtol=1e-8)
    assert together.bandwidth[0] == pytest.approx(alone.bandwidth)
    assert together.bandwidth[1] != pytest.approx(alone.bandwidth)
