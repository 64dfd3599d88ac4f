"""The continuous laws of a stoch file: INDEP with a law, and BLOCKS LINTR."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.errors import InputError
from pbnb.formats.entries import Addresses
from pbnb.formats.lines import Lines, quote, repeated
from pbnb.problem.distribution import Continuous, Factor
from pbnb.problem.laws import PARAMETERS, Law
from pbnb.problem.limits import check_table_size

LAW_NAMES = {name: name for name in PARAMETERS} | {"LOGNORMAL": "LOGNORM"}


def independent_laws(
    lines: Lines, addresses: Addresses, name: str, operation: str
) -> list[tuple[str, Factor]]:
    """Return a factor for each line, with the place where it is written."""
    entries = addresses.single_entries(lines, "second parameter")
    seconds = lines.values(lines.widths - 1)
    order = np.lexsort((entries.keys, entries.lines))
    factors: list[tuple[str, Factor]] = []
    for own in np.split(order, np.flatnonzero(np.diff(entries.lines[order])) + 1):
        if len(own):
            at, keys = entries.lines[own[0]], entries.keys[own]
            try:
                law = Law(LAW_NAMES[name], float(entries.values[own[0]]), float(seconds[at]))
                terms = np.array([np.zeros(len(keys)), np.ones(len(keys))])
                factors.append((lines.where(at), _factor([law], keys, terms, addresses, operation)))
            except InputError as error:
                raise lines.error(at, str(error)) from None
    return factors


def linear_blocks(lines: Lines, addresses: Addresses, operation: str) -> list[tuple[str, Factor]]:
    """Return the blocks of a LINTR section.

    The entries under a BL line are constants. Those under each RV line that follows are the
    multiples of that random variable to be added to them.
    """
    is_block = addresses.heads(lines, "BL")
    lines[:1].expect(is_block[:1], "BL, a block and its period")
    starts = np.flatnonzero(is_block).tolist()
    blocks = [lines[start:end] for start, end in zip(starts, [*starts[1:], None], strict=False)]
    return [(block.where(0), _linear_block(block, addresses, operation)) for block in blocks]


def _linear_block(block: Lines, addresses: Addresses, operation: str) -> Factor:
    lines = block[1:]
    is_variable = addresses.heads(lines, "RV")
    variables, body = lines[is_variable], lines[~is_variable]
    if not len(variables):
        raise block.error(0, "this block has no RV line")
    form = "RV, a name, a law, a parameter, an optional period and a second parameter"
    variables.expect((variables.widths == 5) | (variables.widths == 6), form)
    laws = []
    parameters = zip(variables.values(3), variables.values(5), strict=True)
    for at, (name, (first, second)) in enumerate(zip(variables.text(2), parameters, strict=True)):
        try:
            if name.upper() not in LAW_NAMES:
                raise InputError(f"the law {quote(name)} is not supported in a LINTR block")
            laws.append(Law(LAW_NAMES[name.upper()], float(first), float(second)))
        except InputError as error:
            raise variables.error(at, str(error)) from None
    entries = addresses.entries(body)
    keys, places = np.unique(entries.keys, return_inverse=True)
    owners = np.cumsum(is_variable)[~is_variable][entries.lines]
    body[entries.lines].refuse(repeated(owners * len(keys) + places), "this entry is given twice")
    try:
        check_table_size(len(laws), len(keys), "Use fewer random variables.")
        terms = np.zeros((1 + len(laws), len(keys)))
        terms[owners, places] = entries.values
        return _factor(laws, keys, terms, addresses, operation)
    except InputError as error:
        raise block.error(0, str(error)) from None


def _factor(
    laws: list[Law], keys: Ints, terms: Floats, addresses: Addresses, operation: str
) -> Continuous:
    """Return the factor whose constants are `terms[0]` and whose loadings are the other rows."""
    if addresses.is_range(keys).any():
        raise InputError("a range with a continuous law is not supported")
    with np.errstate(invalid="ignore"):
        if operation == "ADD":
            terms[0] += addresses.written(keys)
        elif operation == "MULTIPLY":
            terms *= addresses.written(keys)
    if not np.isfinite(terms).all():
        raise InputError("a continuous law needs finite values, here and in the core")
    positions, offset = addresses.as_positions(keys, terms[:1])
    sources, signs = addresses.sources(keys, positions)
    return Continuous(laws, positions, offset[0], terms[1:, sources] * signs)
