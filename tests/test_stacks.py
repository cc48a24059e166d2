"""Orthonormal columns are accurate on both sides of the switch to Gram-Schmidt."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from panelbook.toolkit.panel_data.unit_regressions import orthonormal


@pytest.mark.parametrize("apart", [1, 0.1, 0.03, 1e-3, 1e-6])
def test_nearly_collinear_columns_of_any_size(apart):
    rng = np.random.default_rng(0)
    Z = rng.standard_normal((20, 1, 80)) + apart * rng.standard_normal((20, 6, 80))
    sizes = 10.0 ** np.arange(-9, 9, 3)[:, None]
    Q, R, redundant = orthonormal(Z * sizes)
    assert not redundant.any() and not np.tril(R, -1).any()
    assert np.abs(Q @ Q.swapaxes(1, 2) - np.eye(6)).max() < 1e-12
    assert_allclose(R.swapaxes(1, 2) @ Q / sizes, Z, atol=1e-12)
