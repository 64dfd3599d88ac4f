"""How large an input may be. Each limit is far above real use; past it, input is refused."""

from pbnb.errors import InputError

#: Bytes in one file, both as stored and once decompressed.
FILE_BYTES = 2**30
#: Bytes in one line of an MPS, time or stoch file.
LINE_BYTES = 2**16
#: Scenarios that are made by combining independent data. More are better sampled.
COMBINATIONS = 200_000
#: Scenarios that are written out one by one, or sampled.
SCENARIOS = 1_000_000
#: Scenarios times random data: 2 GB of values.
TABLE_VALUES = 250_000_000
#: The first-stage columns that stand for rows across scenarios. Their table grows as their square.
BUDGETS = 5_000
#: A problem with more than two stages is held as its extensive form.
TREE_NONZEROS = 50_000_000


def check_table_size(
    scenarios: int, data: int, advice: str = "Use fewer scenarios.", held: int = 0
) -> None:
    """Refuse, before any memory is taken, a table too large to add to `held` other values."""
    if scenarios > SCENARIOS:
        raise InputError(
            f"{spell(scenarios)} scenarios are over the limit of {SCENARIOS:,}. {advice}"
        )
    if held + scenarios * data > TABLE_VALUES:
        raise InputError(
            f"{scenarios:,} scenarios of {data:,} random data each are over the limit of "
            f"{TABLE_VALUES:,} values. {advice}"
        )


def check_sample_size(scenarios: int, data: int = 0) -> None:
    """Refuse too large a sample. Leave out `data` while their number is not known."""
    check_table_size(scenarios, data, "Draw a smaller sample.")


def check_budgets(count: int) -> None:
    if count > BUDGETS:
        raise InputError(
            f"the rows across scenarios need {count:,} further first-stage columns, one for each "
            f"scenario in each, and the limit is {BUDGETS:,}. Use fewer scenarios or such rows"
        )


def check_tree_size(nonzeros: int) -> None:
    if nonzeros > TREE_NONZEROS:
        raise InputError(
            f"the scenario tree has {nonzeros:,} nonzeros in all its nodes, over the limit of "
            f"{TREE_NONZEROS:,}. Use fewer stages or fewer outcomes"
        )


def spell(count: int) -> str:
    """Return a count in digits, or to three figures if it is astronomical."""
    if count < 10**15:
        return f"{count:,}"
    from decimal import Decimal  # A float would overflow.

    return f"{Decimal(count):.2e}"
