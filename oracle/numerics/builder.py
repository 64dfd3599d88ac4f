"""Writes a two-stage model a column and a row at a time, as a modeller would."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from oracle.problems import Dense
from pbnb.common.arrays import Floats

#: One number, or one for each scenario.
Datum = float | Floats


class _Column(NamedTuple):
    stage: int
    cost: Datum
    lower: float
    upper: float
    integer: bool


class _Row(NamedTuple):
    stage: int
    terms: Mapping[int, Datum]
    lower: Datum
    upper: Datum


class Builder:
    def __init__(self) -> None:
        self.columns: list[_Column] = []
        self._rows: list[_Row] = []

    def column(
        self,
        stage: int,
        cost: Datum,
        upper: float = np.inf,
        integer: bool = False,
        lower: float = 0.0,
    ) -> int:
        self.columns.append(_Column(stage, cost, lower, upper, integer))
        return len(self.columns) - 1

    def binary(self, stage: int, cost: Datum) -> int:
        return self.column(stage, cost, 1, integer=True)

    def row(
        self, terms: Mapping[int, Datum], lower: Datum = -np.inf, upper: Datum = np.inf
    ) -> None:
        """Add a row, in the latest stage of its columns."""
        stage = max(self.columns[column].stage for column in terms)
        self._rows.append(_Row(stage, terms, lower, upper))

    def dense(self, probabilities: Floats) -> Dense:
        count = len(probabilities)
        order = sorted(range(len(self.columns)), key=lambda column: self.columns[column].stage)
        columns = [self.columns[column] for column in order]
        rows = sorted(self._rows, key=lambda row: row.stage)
        matrix = np.zeros((count, len(rows), len(columns)))
        for index, row in enumerate(rows):
            for column, entry in row.terms.items():
                matrix[:, index, order.index(column)] = entry

        def table(items: list[_Column] | list[_Row], name: str) -> Floats:
            return np.column_stack([np.zeros(count) + getattr(item, name) for item in items])

        first = sum(column.stage == 1 for column in columns)
        return Dense(
            cost=table(columns, "cost"),
            lower=table(columns, "lower"),
            upper=table(columns, "upper"),
            row_lower=table(rows, "lower"),
            row_upper=table(rows, "upper"),
            constant=np.zeros(count),
            matrix=matrix,
            integer=np.array([column.integer for column in columns]),
            probabilities=probabilities,
            first_columns=first,
            first_rows=sum(row.stage == 1 for row in rows),
            anchor=np.zeros(first),
        )
