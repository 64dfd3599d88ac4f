"""Seeded scenario trees, as SMPS files and as one copy of the model for each scenario."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oracle.flat import Flat
from pbnb.common.arrays import Floats

#: In each stage: two integer columns, a continuous one and a penalised slack; and two rows.
_COLUMNS, _ROWS, _UPPER = 4, 2, (4.0, 3.0, 6.0, 60.0)


@dataclass(frozen=True)
class Tree:
    """Every array has a leading axis of scenarios. Each row is at least its side."""

    stages: int
    #: For each scenario, the child that it takes at each stage after the first.
    paths: list[tuple[int, ...]]
    probabilities: Floats
    cost: Floats
    matrix: Floats
    sides: Floats
    has_integers: bool

    @staticmethod
    def draw(seed: int, has_integers: bool = True) -> Tree:
        """Nodes have from one to three children, so that subtrees differ in shape."""
        random = np.random.default_rng(seed)
        stages = int(random.integers(3, 5))
        usual = random.integers(-2, 4, (stages * _ROWS, stages * _COLUMNS)).astype(float)
        for stage in range(stages):
            rows, start = slice(stage * _ROWS, (stage + 1) * _ROWS), stage * _COLUMNS
            usual[rows, start + _COLUMNS :], usual[rows, _COLUMNS - 1 :: _COLUMNS] = 0, 0
            usual[rows, :start] *= random.random((_ROWS, start)) < 0.5
            usual[rows, start + _COLUMNS - 1] = 1
        cost = np.tile([3.0, 2.0, 2.5, 12.0], stages) + random.integers(-1, 2, stages * _COLUMNS)
        nodes = [((), 1.0, cost, usual, random.integers(2, 9, stages * _ROWS).astype(float))]
        for stage in range(1, stages):
            parents, nodes = nodes, []
            for path, chance, *data in parents:
                shares = random.integers(1, 4, random.integers(1 + (stage == 1), 4))
                for child, share in enumerate(shares / shares.sum()):
                    cost, matrix, sides = (each.copy() for each in data)
                    cost[stage * _COLUMNS] = random.integers(1, 6)
                    matrix[stage * _ROWS, stage * _COLUMNS - 2] = random.integers(0, 3)
                    sides[stage * _ROWS : (stage + 1) * _ROWS] = random.integers(0, 25, _ROWS) / 2
                    nodes.append(((*path, child), chance * share, cost, matrix, sides))
        paths, *arrays = zip(*nodes, strict=True)
        return Tree(stages, list(paths), *map(np.array, arrays), has_integers)  # type: ignore[call-arg,arg-type]

    def is_integer(self, column: int) -> bool:
        return self.has_integers and column % _COLUMNS < 2

    def upper(self, column: int) -> float:
        return _UPPER[column % _COLUMNS]

    def columns_of(self, stage: int) -> range:
        return range(stage * _COLUMNS, (stage + 1) * _COLUMNS)

    def flat(self) -> Flat:
        """Rows tie each scenario's columns to those of the first scenario through their node."""
        flat = Flat()
        for k, path in enumerate(self.paths):
            for at, cost in enumerate(self.probabilities[k] * self.cost[k]):
                flat.columns[f"c{at}@{k}"] = cost, 0.0, self.upper(at), self.is_integer(at)
                stage = at // _COLUMNS
                if (first := [own[:stage] for own in self.paths].index(path[:stage])) < k:
                    flat.rows[f"tie{at}@{k}"] = {f"c{at}@{k}": 1.0, f"c{at}@{first}": -1.0}, 0, 0
            for at, entries in enumerate(self.matrix[k]):
                terms = {f"c{column}@{k}": each for column, each in enumerate(entries) if each}
                flat.rows[f"r{at}@{k}"] = terms, self.sides[k, at], math.inf
        return flat

    def write(self, stem: Path) -> Path:
        rows, columns = self.matrix.shape[1:]
        core = ["NAME tree", "ROWS", " N cost", *(f" G r{at}" for at in range(rows)), "COLUMNS"]
        for at in range(columns):
            core += [f"    c{at} cost {self.cost[0, at]}"]
            core += [f"    c{at} r{row} {each}" for row, each in enumerate(self.matrix[0, :, at])]
        core += ["RHS", *(f"    rhs r{at} {each}" for at, each in enumerate(self.sides[0]))]
        core += ["BOUNDS"]
        for at in range(columns):
            core += [f" {'UI' if self.is_integer(at) else 'UP'} bnd c{at} {self.upper(at)}"]
        time = ["TIME tree", "PERIODS"]
        time += [f"    c{at * _COLUMNS} r{at * _ROWS} T{at}" for at in range(self.stages)]
        stoch = ["STOCH tree", "SCENARIOS DISCRETE"]
        for k, path in enumerate(self.paths):
            # A scenario parts from the one before it, in the first stage in which they differ.
            last = max(k - 1, 0)
            stage = 1 + int(np.argmax(np.not_equal(path, self.paths[last])))
            parent = f"s{last}" if k else "ROOT"
            stoch += [f" SC s{k} {parent} {float(self.probabilities[k])!r} T{stage}"]
            for at in np.flatnonzero(self.cost[k] != self.cost[last]):
                stoch += [f"    c{at} cost {self.cost[k, at]}"]
            for row, at in np.argwhere(self.matrix[k] != self.matrix[last]):
                stoch += [f"    c{at} r{row} {self.matrix[k, row, at]}"]
            for row in np.flatnonzero(self.sides[k] != self.sides[last]):
                stoch += [f"    rhs r{row} {self.sides[k, row]}"]
        for ending, lines in (("cor", core), ("tim", time), ("sto", stoch)):
            stem.with_suffix(f".{ending}").write_text("\n".join([*lines, "ENDATA", ""]))
        return stem
