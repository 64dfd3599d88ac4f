"""The pytest-mpi suite. test_ranks.py runs it; so does

mpiexec -n 3 python -m pytest --with-mpi tests/ranks/suite_on_ranks.py
"""

import signal
import time
from functools import partial

import numpy as np
import pytest

import pbnb
from pbnb.launch import membership

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.fixture
def world():
    return membership.join()


@pytest.fixture(params=[1 << 30, 50_000], ids=["whole", "in pieces"])
def pieces(request, monkeypatch):
    monkeypatch.setattr("pbnb.transport.mpi.PIECE_BYTES", request.param)


def wait_for(world):
    while (message := world.receive()) is None:
        time.sleep(1e-4)
    return message


def shop(scenario=lambda k: pbnb.Scenario(row_lower=[k]), count=10):
    """With demands 0 to 9, the optimum is to stock 6, for 6 + 3 * (1 + 2 + 3) / 10 = 7.8."""
    first = {"cost": [1], "integer": [True], "column_upper": [20], "column_names": ["stock"]}
    second = {"cost": [3], "technology": [[1]], "recourse": [[1]], "row_lower": [0]}
    return pbnb.Problem.from_arrays(first, second, scenario, count=count)


def test_messages_of_any_size_keep_their_order(world, pieces):
    # One of the sizes near 50,000 pickles to exactly one piece.
    sizes = [0, 3_000_000, 1, 40_000, *range(49_960, 50_000), 2]
    others = [rank for rank in range(world.size) if rank != world.rank]
    for size in sizes:
        for rank in others:
            world.send(rank, (world.rank, bytes([size % 251]) * size))
    received = {rank: [] for rank in others}
    for _ in range(len(sizes) * len(others)):
        source, data = wait_for(world)
        received[source].append(data)
    world.drain()
    expected = [bytes([size % 251]) * size for size in sizes]
    assert all(each == expected for each in received.values())


def test_a_drain_discards_the_old_and_keeps_the_new(world):
    neighbour = (world.rank + 1) % world.size
    for turn in range(20):
        world.send(neighbour, bytes(200_000))
        world.drain()
        world.send(neighbour, turn)
        assert wait_for(world) == turn
    world.drain()
    assert world.receive() is None
    world.broadcast(world.gather(None))  # The next test must not send before all have looked.


def test_collective_calls(world, pieces, monkeypatch):
    monkeypatch.setattr("pbnb.transport.mpi._FAN_OUT", 1)  # So that a broadcast is passed on.
    root, large = world.rank == 0, np.arange(100_000)
    world.send((world.rank + 1) % world.size, "not for a collective call")
    assert np.array_equal(world.broadcast(large if root else None), large)
    assert world.scatter([large + rank for rank in range(world.size)])[0] == world.rank
    assert [each[0] for each in world.gather(large + world.rank)] == [*range(world.size * root)]
    world.drain()


def test_a_waiting_rank_sleeps(world, monkeypatch):
    asked, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: (asked.append(seconds), sleep(seconds)))
    for _ in range(100):  # On a busy machine, the other ranks may come too late to wait.
        if world.rank == 0:
            sleep(0.1)
        world.broadcast(None)
        slept = world.broadcast(all(world.gather(world.rank == 0 or max(asked, default=0) > 1e-3)))
        if slept:
            break
    assert slept


@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
def test_every_rank_gets_the_same_result(world, method):
    result = pbnb.solve(shop(), method=method)
    assert (result.objective, result.ranks) == (pytest.approx(7.8), world.size)
    assert world.broadcast(result) == result
    assert pbnb.evaluate(shop(), result).objective == pytest.approx(7.8)
    assert pbnb.is_root() == (world.rank == 0)


def test_there_may_be_more_ranks_than_scenarios():
    problem = shop(lambda k: pbnb.Scenario(row_lower=[2.5]), count=1)
    assert pbnb.solve(problem, method="tree").objective == pytest.approx(3)


def test_bad_input_can_be_caught_on_every_rank_and_the_job_goes_on():
    with pytest.raises(pbnb.InputError):
        pbnb.solve(shop(lambda k: pbnb.Scenario(row_lower=[np.nan if k == 7 else k])))
    assert pbnb.solve(shop(), method="tree").objective == pytest.approx(7.8)


@pytest.mark.parametrize("task", [pbnb.solve, partial(pbnb.estimate, sample=5)])
def test_a_signal_to_one_rank_stops_all_from_building_scenarios(world, monkeypatch, task):
    monkeypatch.setattr("pbnb.engine.early_stop.LEAST_SECONDS", 0.0)
    calls, each = [], 3000

    def scenario(k):
        calls.append(k)
        if k == world.size - 1:
            signal.raise_signal(signal.SIGUSR1)
        time.sleep(0.01)
        return pbnb.Scenario(row_lower=[k])

    answer = task(shop(scenario, each * world.size))
    assert len(calls) < each and answer.objective is None
    assert task is not pbnb.solve or answer.stop_reason == "interrupted"
    assert pbnb.solve(shop(), method="tree").objective == pytest.approx(7.8)


def test_scenarios_keep_their_order_over_several_rounds(monkeypatch):
    monkeypatch.setattr("pbnb.transport.collective._ITEMS_PER_ROUND", 2)
    costs = pbnb.evaluate(shop(count=17), {"stock": 0}).scenario_costs
    assert costs == pytest.approx({f"S{k}": 3 * k for k in range(17)})


@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
def test_a_big_m_row_and_a_penalty_on_ranks(method):
    first = {"cost": [70], "integer": True, "column_upper": 1}
    second = {"cost": [2, 1e9], "technology": [[-1e8], [0]], "recourse": [[1, 0], [1, 1]]}
    second |= {"row_upper": [0, np.inf]}
    loads = [pbnb.Scenario(row_lower=[-np.inf, load]) for load in range(1, 8)]
    result = pbnb.solve(
        pbnb.Problem.from_arrays(first, second, loads), method=method, second_stage=True
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(70 + 2 * 4))
    assert [each["y0"] for each in result.second_stage.values()] == list(range(1, 8))


def test_with_own_scenarios_no_rank_but_the_root_builds_them_all(world):
    built = set()

    def scenario(k):
        built.add(k)
        return pbnb.Scenario(row_lower=[k / 100])

    # The root still builds the sample on which plans are sought, which is all of so few.
    result = pbnb.solve(shop(scenario, 1000), enable=["own-scenarios"], gap=0)
    assert result.objective == pytest.approx(7 + 3 * sum(range(300)) / 100 / 1000)
    assert world.rank == 0 or 0 < len(built) < 1000
