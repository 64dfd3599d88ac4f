"""A scenario's matrices mean the same in each form that they may take."""

import numpy as np
import pytest
from scipy import sparse

import pbnb

FORMS = [
    np.asarray,
    sparse.csr_array,
    sparse.coo_matrix,
    sparse.dok_array,
    lambda matrix: dict(np.ndenumerate(matrix)),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(8))
def test_only_what_differs_from_the_core_is_kept(form, seed):
    dice = np.random.default_rng(seed)
    rows, first, second = dice.integers(1, 5, 3)
    own, other = dice.integers(-1, 2, (2, rows, first + second)).astype(float)
    other = other if seed % 2 else own * dice.integers(1, 3, own.shape)

    def blocks(matrix, form):
        return {"technology": form(matrix[:, :first]), "recourse": form(matrix[:, first:])}

    instance = pbnb.Problem.from_arrays(
        {"cost": np.ones(first), "matrix": np.ones((1, first)), "row_upper": 9},
        {"cost": np.ones(second), "row_lower": 0, **blocks(own, np.asarray)},
        [pbnb.Scenario(**blocks(other, form))],
    )._own_instance()
    assert np.array_equal(instance.scenario(0).matrix.toarray()[1:], other)
    assert len(instance.scenarios.positions) == np.count_nonzero(own != other)
