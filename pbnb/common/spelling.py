"""How figures are shown."""

from __future__ import annotations


def number(value: float | None) -> str:
    return "-" if value is None else f"{value + 0.0:.9g}"


def percentage(share: float | None) -> str:
    if share is None:
        return "-"
    return ">999%" if share > 9.99 else f"{share:.3%}" if share < 0.01 else f"{share:.2%}"
