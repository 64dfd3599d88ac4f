"""Figures drawn from the statistics of pbnb's runs."""

from __future__ import annotations

from collections.abc import Sequence

from bench.records import Record


def search_seconds(record: Record) -> float:
    """Return the time from the end of reading. A run that did not finish counts at its limit."""
    return float(record.statistics["search_seconds"]) if record.solved else record.limit


def median(records: Sequence[Record]) -> Record | None:
    """Return the middle repeat, or the slower of two. A wrong or failed one is never hidden."""
    bad = [record for record in records if not record.sound]
    if bad or not records:
        return next(iter(bad), None)
    return sorted(records, key=search_seconds)[len(records) // 2]


def ratio(above: float | None, below: float | None) -> float | None:
    return above / below if above is not None and below else None


def busy_seconds(record: Record) -> float:
    return float(sum(record.over_ranks("busy_seconds")))


def highs_share(record: Record) -> float | None:
    return ratio(sum(record.over_ranks("highs_seconds")), busy_seconds(record))


def solver_share(record: Record) -> float | None:
    """Return the share of busy time in HiGHS and in the compiled simplex method together."""
    inside = record.over_ranks("highs_seconds") + record.over_ranks("simplex_seconds")
    return ratio(sum(inside), busy_seconds(record))


def peak_megabytes(record: Record) -> float | None:
    """Return the largest rank's peak memory."""
    return ratio(max(record.over_ranks("peak_memory_bytes"), default=None), 2**20)


def idle_by_role(record: Record) -> dict[str, float | None]:
    """Return the share of their time that the ranks which hold each role spent idle."""
    ranks = record.statistics.get("ranks", [])
    shares = {}
    for role in sorted({role for rank in ranks for role in rank["roles"]}):
        hosts = [rank for rank in ranks if role in rank["roles"]]
        idle = sum(rank["idle_seconds"] for rank in hosts)
        shares[role] = ratio(idle, idle + sum(rank["busy_seconds"] for rank in hosts))
    return shares


def load_by_role(record: Record) -> dict[str, float | None]:
    """Return the share of the search that each role took on its busiest rank: 1 is saturated."""
    ranks = record.over_ranks("seconds_by_role")
    return {
        role: ratio(max(rank.get(role, 0.0) for rank in ranks), search_seconds(record))
        for role in sorted({role for rank in ranks for role in rank})
    }
