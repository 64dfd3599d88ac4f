"""What must stay the same for a saved search to remain true."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pbnb.problem.sources.table import as_source

if TYPE_CHECKING:
    from pbnb.options import Options
    from pbnb.problem.model import Instance
    from pbnb.problem.sources.protocol import ScenarioSource


def fingerprint(problem: Instance | ScenarioSource, options: Options) -> dict[str, str]:
    """Return one text for each thing that a resumed run may not change.

    Checkpoints store these texts, so the way they are made is part of the checkpoint format.
    """
    model, scenarios = as_source(problem).digests()
    risk = "the mean"
    if options.cvar_weight:
        risk = f"CVaR at level {options.cvar_level!r} with weight {options.cvar_weight!r}"
    return {
        "model": f"sha256:{model}",
        "scenarios": f"sha256:{scenarios}",
        "risk": risk,
        "relax": "on" if options.relax else "off",
    }
