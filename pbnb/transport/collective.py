"""Run code, a user's too, on one rank or on many, so that all ranks succeed or all fail."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

from pbnb.common.records import value_record
from pbnb.errors import InputError, SolverError
from pbnb.runtime.watch import Interrupted, heed, heeded
from pbnb.transport.world import World

T = TypeVar("T")

#: Each rank sends the root its results this many at a time, since nothing interrupts a transfer.
_ITEMS_PER_ROUND = 5000


@value_record
class _Failure:
    """An exception as text, since a user's exception may not survive pickling."""

    order: int
    rank: int
    kind: Literal["input", "stop", "other"]
    text: str


def on_root(world: World, work: Callable[[], T]) -> T | None:
    """Collectively have the root alone call `work`. The other ranks get None."""
    values = share(world, lambda _: work(), range(1))
    return values[0] if values else None


def share(world: World, work: Callable[[int], T], items: Sequence[int]) -> list[T]:
    """Deal `items` to the ranks. The root gets every result in order, the others none.

    `heed` is called before each item. If it ends the work on one rank, all raise `Interrupted`.
    """
    if world.size == 1:
        return [work(item) for item in heeded(items)]
    step = _ITEMS_PER_ROUND * world.size
    rounds = (items[start : start + step] for start in range(0, len(items), step))
    return [value for some in rounds for value in _round(world, work, some)]


def _round(world: World, work: Callable[[int], T], items: Sequence[int]) -> list[T]:
    done: list[T] = []
    failure = None
    for item in items[world.rank :: world.size]:
        try:
            heed()
            done.append(work(item))
        except Interrupted:
            failure = _Failure(item, world.rank, "stop", "")
        except InputError as error:
            failure = _Failure(item, world.rank, "input", str(error))
        except (Exception, SystemExit):
            failure = _Failure(item, world.rank, "other", traceback.format_exc().rstrip())
        if failure:
            break
    _raise_first(world, failure)
    hands = world.gather(done)
    if world.rank:
        return []
    return [hands[place % world.size][place // world.size] for place in range(len(items))]


def _raise_first(world: World, own: _Failure | None) -> None:
    """Raise on every rank the failure that one process working in order would have met."""
    failures = [failure for failure in world.gather(own) if failure]
    first = world.broadcast(min(failures, key=lambda failure: failure.order, default=None))
    if first is None:
        return
    if first.kind == "stop":
        raise Interrupted
    if first.kind == "input":
        raise InputError(first.text)
    where = f"an exception was raised on rank {first.rank}"
    raise SolverError(f"{where}; rank 0 has the cause" if world.rank else f"{where}:\n{first.text}")
