"""A Newton system solved block by block has the solution of the whole."""

import numpy as np
import pytest
from scipy import sparse

from pbnb.stage1.descent.kinds.separable import SeparableSystem

BLOCKS = [np.array([0, 2, 4]), np.array([1, 5]), np.zeros(0, dtype=np.int64)]


@pytest.mark.parametrize("coupling", [0, 4])
@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_the_dense_system(seed, coupling):
    random = np.random.default_rng(seed)
    joining = random.normal(size=(coupling, 8)) * (random.random((coupling, 8)) < 0.6)
    rows = np.vstack([np.eye(8), joining, -joining[:1]])
    stiffness, softness = 10 ** random.uniform(-3, 5, len(rows)), np.full(8, 0.1)
    grams = [each.T @ each for each in (random.normal(size=(2, len(own))) for own in BLOCKS)]
    whole, right = rows.T @ (stiffness[:, None] * rows) + np.diag(softness), random.normal(size=8)
    for columns, gram in zip(BLOCKS, grams, strict=True):
        whole[np.ix_(columns, columns)] += gram
    solve = SeparableSystem(sparse.csr_array(rows), BLOCKS).factor(grams, stiffness, softness)
    assert solve(right) == pytest.approx(np.linalg.solve(whole, right), rel=1e-6, abs=1e-9)


def test_blocks_that_share_a_column_are_not_solved_apart():
    rows = sparse.csr_array(np.eye(8))
    assert SeparableSystem.work(rows, BLOCKS) < np.inf
    assert SeparableSystem.work(rows, [*BLOCKS, np.array([4, 7])]) == np.inf
