"""What the ranks did: the result's statistics, and the timeline."""

from __future__ import annotations

import json
import resource
import sys
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pbnb.roles.host import Host, Span
from pbnb.roles.layout import STAGE1, STAGE2
from pbnb.runtime.statistics import Statistics
from pbnb.runtime.watch import Watch

_COUNTS = ("vertices", "cuts", "shared_cuts", "steals", "stage2_solves", "loans", "messages")


@dataclass
class Account:
    """One rank's record of one search."""

    rank: int
    seconds: float
    highs_seconds: float
    simplex_seconds: float
    peak_memory_bytes: int
    work: float = 0.0
    by_role: dict[str, float] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    spans: list[Span] = field(default_factory=list)
    techniques: Statistics = field(default_factory=Statistics)

    @staticmethod
    def of(rank: int, host: Host | None, watch: Watch, began: float) -> Account:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
        account = Account(
            rank, watch.now() - began, watch.highs_seconds, watch.simplex_seconds, peak, watch.work
        )
        account.techniques = watch.statistics if host is None else host.statistics()
        if host is None:
            account.by_role = {"extensive": account.seconds} if rank == 0 else {}
            account.spans = [(role, 0.0, seconds) for role, seconds in account.by_role.items()]
            return account
        account.by_role = {
            role: seconds
            for role, seconds in host.seconds.items()
            if seconds or getattr(host, role)
        }
        account.spans = [
            (role, start - began, end - began) for role, start, end in host.spans or ()
        ]
        account.counts = host.counts()
        is_scout = host.stage1 is not None and host.stage1.search.is_scout
        has_searched = is_scout or account.counts.get("vertices")
        if not has_searched and host.layout.on_demand and len(account.by_role) > 1:
            account.by_role.pop(STAGE1, None)  # It lay dormant.
        return account


def statistics(accounts: list[Account], unit: float = 1.0) -> dict[str, Any]:
    """`unit` is the engine's cost unit, in the user's costs."""
    techniques = Statistics.total(account.techniques for account in accounts)
    return {
        "work": sum(account.work for account in accounts),
        "techniques": {
            name: asdict(replace(tally, bound=tally.bound * unit))
            for name, tally in sorted(techniques.items(), key=lambda each: (-each[1].work, each[0]))
            if tally.calls or tally.work
        },
        **{name: sum(account.counts.get(name, 0) for account in accounts) for name in _COUNTS},
        "stage2_seconds": sum(account.by_role.get(STAGE2, 0.0) for account in accounts),
        "master_seconds": sum(account.by_role.get(STAGE1, 0.0) for account in accounts),
        "search_seconds": accounts[0].seconds,
        "ranks": [
            {
                "rank": account.rank,
                "roles": list(account.by_role),
                "work": account.work,
                "busy_seconds": sum(account.by_role.values()),
                "idle_seconds": max(0.0, account.seconds - sum(account.by_role.values())),
                "highs_seconds": account.highs_seconds,
                "simplex_seconds": account.simplex_seconds,
                "seconds_by_role": account.by_role,
                "stage2_solves": account.counts.get("stage2_solves", 0),
                "peak_memory_bytes": account.peak_memory_bytes,
            }
            for account in accounts
        ],
    }


def timeline(accounts: list[Account], simulated: bool) -> str:
    """Return the ranks' work in the Trace Event format, which Perfetto opens."""
    label = "simulated rank" if simulated else "rank"
    events: list[dict[str, Any]] = []
    for account in accounts:
        track = {"pid": 1, "tid": account.rank + 1}
        name = {"name": f"{label} {account.rank}"}
        events.append({"ph": "M", "name": "thread_name", "args": name, **track})
        events += [
            {"ph": "X", "name": role, "ts": start * 1e6, "dur": (end - start) * 1e6, **track}
            for role, start, end in account.spans
        ]
    return json.dumps({"traceEvents": events, "format_version": 1, "simulated": simulated})
