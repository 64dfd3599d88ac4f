"""A plan that `solve --out` wrote, read back with the tables that it was made for."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import pbnb
from pbnb_airlift.commands import folders
from pbnb_airlift.model import plans
from pbnb_airlift.model.allocations import read_allocation
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Choices, Study, load_study
from pbnb_airlift.tables.faults import Faults


@dataclass(frozen=True)
class Solved:
    out: Path
    #: With the tables' folder as seen from here.
    choices: Choices
    first_stage: dict[str, float]
    scenario_costs: dict[str, float]
    pools: list[tuple[str, str, str]]
    #: By table. The first release kept none, and no copy of the tables either.
    digests: dict[str, str] | None

    @classmethod
    def read(cls, out: Path) -> Solved:
        document = folders.read_result(out)
        if not document.get("first_stage"):
            raise pbnb.InputError(f"{out / folders.RESULT}: holds no plan")
        try:
            own = document["airlift"]
            choices = Choices(**own["choices"])
            first_stage, costs = (
                {name: float(value) for name, value in document[key].items()}
                for key in ("first_stage", "scenario_costs")
            )
            pools = [(str(a), str(b), str(c)) for a, b, c in own.get("pools", ())]
            digests = dict(own["tables"]) if "tables" in own else None
        except (AttributeError, KeyError, TypeError, ValueError, pbnb.InputError):
            raise pbnb.InputError(f"{out / folders.RESULT}: is damaged; solve again") from None
        if choices.folder:
            choices = replace(choices, folder=str((out / choices.folder).resolve()))
        elif digests is None:
            choices = replace(choices, format_1=True)
        return cls(out, choices, first_stage, costs, pools, digests)

    def kept_tables(self) -> str | None:
        """Return the copy of the tables that was kept with the plan, if there is one."""
        used = self.out / folders.TABLES_USED
        if self.digests is None or self.choices.format_1 or not used.is_dir():
            return None
        return str(used / folders.BOOK_USED if (used / folders.BOOK_USED).exists() else used)

    def under(self, tables: str | None) -> Study:
        """Return the study that the plan was made in, but with these tables if any are given."""
        choices = replace(self.choices, folder=tables, format_1=False) if tables else self.choices
        return load_study(choices, self.pools)

    def study(self, tables: str | None) -> Study:
        """Return the study that the plan was made in. Refuse tables that have changed since."""
        study = self.under(tables)
        now, then = study.model.tables.digests(), self.digests
        if then is not None and now != then:
            changed = sorted(table for table in now | then if now.get(table) != then.get(table))
            raise self.outdated(Faults(study.homes).shown(", ".join(changed)))
        return study

    def optimised(self, study: Study) -> Floats:
        try:
            return plans.from_columns(study.model, self.first_stage)
        except KeyError:
            cause = "its plan is for other fleets or missions than the tables now have; solve again"
            raise pbnb.InputError(f"{self.out / folders.RESULT}: {cause}") from None

    def allocation(self, study: Study, path: Path | None = None) -> Floats:
        """Return the plan as the planner now has it, with any edits."""
        path = path or self.out / folders.ALLOCATION
        return read_allocation(study.model, path, self.today())

    def today(self) -> int:
        """Return the first day that the plan was free to choose, counted from 0."""
        return self.choices.today - 1

    def outdated(self, what: str) -> pbnb.InputError:
        advice = "solve again"
        if kept := self.kept_tables():
            advice += f", or give --tables {kept} for the tables as they were"
        cause = f"the tables have changed since its plan was made ({what}); {advice}"
        return pbnb.InputError(f"{self.out / folders.RESULT}: {cause}")

    def as_it_was(self) -> Study:
        """Return the study, from the kept tables if there are any."""
        if self.digests is None:
            cause = "keeps no copy of its tables, so they are taken as they are now"
            warnings.warn(f"{self.out}: {cause}", stacklevel=1)
        return self.study(self.kept_tables())
