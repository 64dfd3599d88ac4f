"""The reader for SMPS stoch files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.formats.continuous import LAW_NAMES, independent_laws, linear_blocks
from pbnb.formats.entries import Addresses, Entries
from pbnb.formats.lines import Lines, quote
from pbnb.formats.mps import MpsModel
from pbnb.formats.sections import Section, split_sections
from pbnb.options import FilePath
from pbnb.problem.checks import check_total, check_values, in_first_stage, name_datum
from pbnb.problem.core import Core, Field
from pbnb.problem.distribution import Distribution, Factor
from pbnb.problem.limits import check_table_size
from pbnb.problem.scenarios import ScenarioTable

_SECTIONS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
_UNSUPPORTED = {
    "CHANCE": "chance constraints in the file (give them with --chance)",
    "ICC": "integrated chance constraints",
    "SIMPLE": "simple-recourse penalties",
    "ROBUST": "quadratic penalties",
    "PLINQUAD": "piecewise linear-quadratic penalties",
    "NODES": "trees given by their nodes (give them as SCENARIOS)",
    "DISTRIB": "named distributions",
}
_OPERATIONS = ("REPLACE", "ADD", "MULTIPLY")
_BOUNDS = Field.COLUMN_LOWER, Field.COLUMN_UPPER
_CORE = -1


@record
class Branching:
    """When the outcomes of one discrete factor part from each other in a tree."""

    #: For each outcome: the period that its line names, if any, and where that line is.
    periods: Sequence[tuple[str | None, str]]
    #: For `SCENARIOS`, each one's parent, or -1 for the core. Other outcomes all part at once.
    parents: Sequence[int] | None


Law = tuple[Core, Distribution, list[Branching]]


@dataclass
class _Outcomes:
    """One discrete factor as it is collected: the scenarios, a block, or one independent datum."""

    what: str
    where: str
    names: dict[str, int] = field(default_factory=dict)
    #: The names, by their form without letter case.
    spellings: dict[str, list[str]] = field(default_factory=dict)
    probabilities: list[float] = field(default_factory=list)
    #: The earlier outcome from which each takes the values that it does not list.
    parents: list[int] = field(default_factory=list)
    #: For each outcome: the lines of its section, and its entries among them.
    entries: list[tuple[Lines, Entries]] = field(default_factory=list)
    #: As in `Branching`, but only if there are more than two stages.
    periods: list[tuple[str | None, str]] = field(default_factory=list)

    def add(
        self, name: str, probability: float, parent: int, entries: tuple[Lines, Entries]
    ) -> None:
        self.names[name] = len(self.parents)
        self.spellings.setdefault(name.casefold(), []).append(name)
        self.probabilities.append(probability)
        self.parents.append(parent)
        self.entries.append(entries)


def read_stoch(path: FilePath, model: MpsModel) -> Law:
    """Return the core, with any first-stage value that all scenarios agree on, and the law."""
    return model.read_companion(path, lambda lines: _parse(lines, model))


def _parse(lines: Lines, model: MpsModel) -> Law:
    addresses = Addresses(model)
    discrete: dict[tuple[str, str], _Outcomes] = {}
    factors: list[tuple[str, Factor]] = []
    for section in split_sections(lines, "stoch", _SECTIONS, _UNSUPPORTED):
        if section.keyword in ("STOCH", "NAME"):
            continue
        law, operation = _qualifiers(section)
        if law == "DISCRETE":
            collect = _independent if section.keyword == "INDEP" else _grouped
            collect(section, addresses, operation, discrete)
        elif section.keyword == "INDEP" and law in LAW_NAMES:
            factors += independent_laws(section.body, addresses, law, operation)
        elif section.keyword == "BLOCKS" and law == "LINTR":
            factors += linear_blocks(section.body, addresses, operation)
        else:
            raise section.error(f"{section.keyword} with the law {quote(law)} is not supported")
    held = 0
    for outcomes in discrete.values():
        table = _table(outcomes, addresses, held)
        factors.append((outcomes.where, table))
        held += table.values.size
    if not factors:
        raise InputError(
            f"{lines.path}: no INDEP, BLOCKS or SCENARIOS section gives any random data"
        )
    _check_disjoint(model.core, factors)
    branchings = [
        Branching(own.periods, own.parents if kind == "SCENARIOS" else None)
        for (kind, _), own in discrete.items()
    ]
    return *_settle_first_stage(model.core, factors), branchings


def _qualifiers(section: Section) -> tuple[str, str]:
    words = [word.upper() for word in section.arguments]
    operations = [word for word in words if word in _OPERATIONS]
    laws = [word for word in words if word not in _OPERATIONS]
    if len(laws) > 1 or len(operations) > 1:
        raise section.error(f"expected a law, then at most one of {', '.join(_OPERATIONS)}")
    return (laws or ["DISCRETE"])[0], (operations or ["REPLACE"])[0]


def _probabilities(lines: Lines, index: int | Ints) -> list[float]:
    values = lines.values(index)
    lines.refuse(values < 0, "the probability {} is negative", index)
    return list(values.tolist())


def _split(entries: Entries, owners: Ints, count: int) -> list[Entries]:
    """Return the entries of each of `count` owners."""
    order = np.argsort(owners, kind="stable")
    lines, keys, values = entries.lines[order], entries.keys[order], entries.values[order]
    ends = np.searchsorted(owners[order], np.arange(count + 1)).tolist()
    return [Entries(lines[at], keys[at], values[at]) for at in map(slice, ends, ends[1:])]


def _independent(
    section: Section, addresses: Addresses, operation: str, found: dict[tuple[str, str], _Outcomes]
) -> None:
    lines = section.body
    entries = addresses.single_entries(lines, "probability", operation)
    probabilities = _probabilities(lines, lines.widths - 1)
    for at, own in enumerate(_split(entries, entries.lines, len(lines))):
        if not len(own.keys):
            continue
        key = ("INDEP", str(own.keys.tolist()))
        if key not in found:
            datum = " ".join(lines.line(at)[: 2 if len(own.keys) == 1 else 3])
            found[key] = _Outcomes(f"the probabilities of {quote(datum)}", lines.where(at))
        outcomes = found[key]
        outcomes.add(f"S{len(outcomes.parents) + 1}", probabilities[at], _CORE, (lines, own))
        if addresses.model.staging is not None:
            words = lines.line(at)
            is_bound = addresses.model.core.locate(own.keys)[0][0] in _BOUNDS
            outcomes.periods.append(
                (words[-2] if len(words) > 4 + is_bound else None, lines.where(at))
            )


def _grouped(
    section: Section, addresses: Addresses, operation: str, found: dict[tuple[str, str], _Outcomes]
) -> None:
    """Collect BLOCKS or SCENARIOS, in which a BL or SC line heads each outcome's entries."""
    lines, is_block = section.body, section.keyword == "BLOCKS"
    is_head = addresses.heads(lines, "BL" if is_block else "SC")
    heads, body = lines[is_head], lines[~is_head]
    form = "BL, a block, its period and a probability"
    if not is_block:
        form = "SC, a scenario, its parent, its probability and its period"
    lines[:1].expect(is_head[:1], form)
    heads.expect((heads.widths >= 3) & (heads.widths <= 4) if is_block else heads.widths >= 4, form)
    try:
        check_table_size(len(heads), 0)
    except InputError as error:
        raise section.error(str(error)) from None
    probabilities = _probabilities(heads, 3)
    entries = addresses.entries(body, operation)
    owners = (np.cumsum(is_head) - 1)[~is_head][entries.lines]
    groups = zip(heads.text(1), heads.text(2), _split(entries, owners, len(heads)), strict=True)
    for at, (name, parent, own) in enumerate(groups):
        key = (section.keyword, name if is_block else "")
        if key not in found:
            what = f"block {quote(name)}" if is_block else "the scenarios"
            found[key] = _Outcomes(f"the probabilities of {what}", heads.where(at))
        outcomes = found[key]
        if addresses.model.staging is not None:
            words, place = heads.line(at), 2 if is_block else 4
            has_period = len(words) > 4 - is_block
            outcomes.periods.append((words[place] if has_period else None, heads.where(at)))
        if is_block:
            count = len(outcomes.parents)
            outcomes.add(f"S{count + 1}", probabilities[at], 0 if count else _CORE, (body, own))
            continue
        if name in outcomes.names:
            raise heads.error(at, f"scenario {quote(name)} is declared twice")
        outcomes.add(name, probabilities[at], _parent(parent, outcomes, heads, at), (body, own))


def _parent(name: str, earlier: _Outcomes, heads: Lines, at: int) -> int:
    """Find a scenario's parent: as it is spelt or, failing that, in any letter case."""
    bare = name.strip("'\"\u2018\u2019")
    for spelling in (name, bare):
        if spelling in earlier.names:
            return earlier.names[spelling]
    if bare.upper() == "ROOT":
        return _CORE
    alike = earlier.spellings.get(bare.casefold(), [])
    if not alike:
        raise heads.error(at, f"the parent {quote(name)} is not ROOT or an earlier scenario")
    if len(alike) > 1:
        first, second = map(quote, alike[:2])
        raise heads.error(at, f"the parent {quote(name)} may be {first} or {second}")
    return earlier.names[alike[0]]


def _table(outcomes: _Outcomes, addresses: Addresses, held: int) -> ScenarioTable:
    listed = np.concatenate([entries.keys for _, entries in outcomes.entries])
    listed.sort()  # Several times faster than numpy.unique's hashing.
    keys = listed[np.diff(listed, prepend=-1) > 0]
    try:
        check_total(sum(outcomes.probabilities), outcomes.what, warn=False)
        check_table_size(len(outcomes.parents), len(keys), held=held)
    except InputError as error:
        raise InputError(f"{outcomes.where}: {error}") from None
    written = addresses.written(keys)
    table = np.empty((len(outcomes.parents), len(keys)))
    for row, parent, (lines, entries) in zip(
        table, outcomes.parents, outcomes.entries, strict=True
    ):
        row[:] = written if parent == _CORE else table[parent]
        places = np.searchsorted(keys, entries.keys)
        row[places] = entries.values
        overwritten: Flags = row[places] != entries.values
        if overwritten.any():
            cause = "this entry is given again, with another value, for the same outcome"
            raise lines.error(entries.lines[overwritten][0], cause)
    probabilities: Floats = np.array(outcomes.probabilities)
    return ScenarioTable(list(outcomes.names), probabilities, *addresses.as_positions(keys, table))


def _check_disjoint(core: Core, factors: list[tuple[str, Factor]]) -> None:
    positions = Distribution([factor for _, factor in factors]).positions
    shared = positions[1:][np.diff(positions) == 0]
    if len(shared):
        first, second, *_ = (where for where, factor in factors if shared[0] in factor.positions)
        raise InputError(
            f"{second}: {name_datum(core, shared[0])} already has an independent law, from {first}"
        )


def _settle_first_stage(core: Core, factors: list[tuple[str, Factor]]) -> tuple[Core, Distribution]:
    """Move into the core the first-stage values that some writers repeat in every scenario."""
    settled, positions, values = [], [], []
    for where, factor in factors:
        first = in_first_stage(core, factor.positions)
        varying = first.copy()
        if isinstance(factor, ScenarioTable):
            try:
                check_values(core, factor.positions, factor.values, factor.names)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            is_cost = factor.positions < core.first_columns
            if first.any() or is_cost.any():
                is_steady = (factor.values == factor.values[0]).all(axis=0)
                varying, first = first & ~is_steady, first | (is_cost & is_steady)
        if varying.any():
            datum = name_datum(core, factor.positions[varying][0])
            raise InputError(f"{where}: {datum} is in the first stage and cannot be random")
        if isinstance(factor, ScenarioTable) and first.any():
            positions.append(factor.positions[first])
            values.append(factor.values[0, first])
            rest = np.ascontiguousarray(factor.values[:, ~first])
            factor = replace(factor, positions=factor.positions[~first], values=rest)
        settled.append(factor)
    if positions:
        core = core.changed(np.concatenate(positions), np.concatenate(values))
    return core, Distribution(settled)
