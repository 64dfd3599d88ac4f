"""The continuous laws that a random datum may follow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.errors import InputError

#: What each law's two parameters are, in the order of an SMPS file.
PARAMETERS = {
    "UNIFORM": "a lower end and an upper end no less than it",
    "NORMAL": "a mean and a variance of at least 0",
    "LOGNORM": "the logarithm's mean and its variance of at least 0",
    "GAMMA": "a positive scale and a positive shape",
    "BETA": "two positive shapes",
}


@dataclass(frozen=True)
class Law:
    """One of the laws in PARAMETERS."""

    name: str
    first: float
    second: float

    def __post_init__(self) -> None:
        if self.name == "UNIFORM":
            valid = self.first <= self.second
        elif self.name in ("NORMAL", "LOGNORM"):
            valid = self.second >= 0
        else:
            valid = self.first > 0 and self.second > 0
        if not (valid and math.isfinite(self.first) and math.isfinite(self.second)):
            raise InputError(
                f"{self.name} takes {PARAMETERS[self.name]}, not {self.first:g} and {self.second:g}"
            )

    @property
    def mean(self) -> float:
        first, second = self.first, self.second
        if self.name == "UNIFORM":
            return (first + second) / 2
        if self.name == "GAMMA":
            return first * second
        if self.name == "BETA":
            return first / (first + second)
        return float(np.exp(first + second / 2)) if self.name == "LOGNORM" else first

    def quantiles(self, levels: Floats) -> Floats:
        """Return the values below which the law has the given probabilities."""
        if self.name == "UNIFORM":
            return self.first + (self.second - self.first) * levels
        from scipy import special

        if self.name == "GAMMA":
            return np.asarray(self.first * special.gammaincinv(self.second, levels))
        if self.name == "BETA":
            return np.asarray(special.betaincinv(self.first, self.second, levels))
        normal = self.first + math.sqrt(self.second) * special.ndtri(levels)
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(normal) if self.name == "LOGNORM" else normal)
