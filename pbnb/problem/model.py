"""A two-stage problem: a core and its scenarios."""

from __future__ import annotations

from pbnb.common.records import record
from pbnb.problem.core import Core
from pbnb.problem.scenarios import ScenarioTable


@record
class Instance:
    """A checked problem with every scenario listed: what the engine solves."""

    core: Core
    scenarios: ScenarioTable

    def scenario(self, index: int) -> Core:
        """Return one scenario's full deterministic model."""
        return self.core.changed(self.scenarios.positions, self.scenarios.values[index])

    def mean_value(self) -> Instance:
        """Return the problem in which every random datum takes its mean."""
        return Instance(self.core, self.scenarios.mean())
