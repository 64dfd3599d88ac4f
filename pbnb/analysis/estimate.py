"""What a study by replication returns, and its default design."""

from __future__ import annotations

from dataclasses import dataclass

REPLICATIONS, EVALUATION_SAMPLE, CONFIDENCE = 10, 2000, 0.95


@dataclass(frozen=True)
class Estimate:
    """Confidence intervals for the true problem, in the user's sense. The unknown is None."""

    confidence: float
    #: The true optimum lies between these two, with the stated confidence.
    optimum_low: float | None
    optimum_high: float | None
    #: The plan's objective on fresh scenarios, and the half-width of its interval.
    objective: float | None
    objective_margin: float | None
    #: The mean of the replications' proven bounds, and the half-width of its interval.
    bound: float | None
    bound_margin: float | None
    #: How much worse the plan is than the true optimum, in the objective's units: an estimate
    #: that errs high on average, and a limit that holds with the stated confidence.
    absolute_gap: float | None
    absolute_gap_high: float | None
    first_stage: dict[str, float]
    #: Why anything above is None.
    notes: list[str]
    sample: int
    replications: int
    evaluation_sample: int
    latin_hypercube: bool
    seed: int
    ranks: int
    wall_seconds: float

    def __str__(self) -> str:
        draws = "Latin hypercube" if self.latin_hypercube else "independent"
        rows = {
            "optimum": f"{_number(self.optimum_low)} to {_number(self.optimum_high)}",
            "plan": f"{_number(self.objective)} +/- {_number(self.objective_margin, 3)}",
            "bound": f"{_number(self.bound)} +/- {_number(self.bound_margin, 3)}",
            "plan's gap": f"at most {_number(self.absolute_gap_high, 4)}",
            "confidence": f"{100 * self.confidence:g}%",
            "samples": f"{self.replications:,} of {self.sample:,} scenarios to solve, and "
            f"{self.evaluation_sample:,} scenarios to evaluate the plan ({draws})",
            "time": f"{self.wall_seconds:.1f} s on {self.ranks} rank{'s' * (self.ranks > 1)}",
        }
        lines = [*rows.items(), *(("note", note) for note in self.notes)]
        return "\n".join(f"{label:<10}  {text}" for label, text in lines)


def _number(value: float | None, digits: int = 7) -> str:
    return "unknown" if value is None else f"{float(f'{value:.{digits}g}') + 0.0:.9g}"
