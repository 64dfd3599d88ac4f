"""The cut pool's heights, and what it forgets."""

import numpy as np
import pytest

from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.runtime.watch import Watch
from pbnb.stage1.pool import CutPool


def dense_cuts(random, count, columns):
    slopes = random.normal(size=(count, columns))
    return Cuts.dense(
        np.full(count, NO_PIECE), random.normal(size=count), slopes, np.arange(columns)
    )


def test_a_sparse_point_gets_the_same_heights_for_less_work():
    random, watch = np.random.default_rng(0), Watch()
    pool, works = CutPool(400, 1, watch), []
    pool.add(dense_cuts(random, 1000, 400))
    for step in range(60):
        if step % 7 == 0:
            pool.add(dense_cuts(random, 5, 400))
        point, before = random.random(401) * (random.random(401) < 0.03), watch.work
        assert pool.heights(point) == pytest.approx(pool.cuts.heights(point))
        works.append(watch.work - before)
    assert works[-1] < works[1] / 2


def test_only_cheap_cuts_that_have_long_been_idle_are_forgotten(tune):
    tune(CutPool, cheap_lifetime=10)
    random, pool = np.random.default_rng(0), CutPool(3, 1, Watch(), trims=True)
    dear, cheap = (pool.add(dense_cuts(random, 4, 3), cheap=flag) for flag in (False, True))
    for _ in range(30):
        pool.touch(cheap[:1])
        pool.make_room()
    assert pool.serials.tolist() == [*dear, cheap[0]]
