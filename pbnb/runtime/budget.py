"""A limit on some solves, within the run's own."""

from __future__ import annotations

from pbnb.runtime.watch import Interrupted, Watch


class Budget(Watch):
    """Stops some solves at a work limit of its own, and passes all else on to the rank's watch."""

    def __init__(self, watch: Watch, work: float) -> None:
        limit = min(work, watch.work_limit - watch.work)
        super().__init__(watch.now, watch.deadline, limit, watch.highs_options)
        self._watch = watch
        self.pulse, self.statistics = self._pulse, watch.statistics

    def spend(self, work: float) -> None:
        super().spend(work)
        self._watch.spend(work)

    def __enter__(self) -> Budget:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        """Leave the block quietly if only this budget has run out."""
        self._watch.highs_seconds += self.highs_seconds
        self._watch.simplex_seconds += self.simplex_seconds
        return kind is Interrupted and not self._watch.stopped()

    def _pulse(self) -> None:
        self._watch.pulse()
        self.interrupted, self.halted = self._watch.interrupted, self._watch.halted
