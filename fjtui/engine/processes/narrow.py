"""Laws that stay near their mean."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.options.kinds import Number
from fjtui.engine.options.parameter import option
from fjtui.engine.processes.law import Law, Recipe


class Constant(Law):
    name = "const"
    summary = "always the same"

    @property
    def variance(self) -> float:
        return 0.0

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return np.ones(size)

    def recipe(self) -> Recipe:
        return Recipe("constant", 1.0)


@dataclass(frozen=True, eq=False)
class Uniform(Law):
    name = "uniform"
    summary = "evenly spread around the mean"

    spread: float = option(Number(1e-6, 1), "the half-width, as a share of the mean", 0.5)

    @property
    def variance(self) -> float:
        return self.spread**2 / 3

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.uniform(1 - self.spread, 1 + self.spread, size)

    def recipe(self) -> Recipe:
        return Recipe("uniform", 1.0, (1 - self.spread, 2 * self.spread))


@dataclass(frozen=True, eq=False)
class Normal(Law):
    name = "normal"
    summary = "a bell curve, truncated at zero and then scaled to the mean"

    cv: float = option(Number(1e-6, 10), "standard deviation over mean, before truncation", 0.25)

    @property
    def truncated_mean(self) -> float:
        """The mean of N(1, cv²) given that it is positive."""
        z = 1 / self.cv
        density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return 1 + self.cv * density / (math.erfc(-z / math.sqrt(2)) / 2)

    @property
    def variance(self) -> float:
        mean = self.truncated_mean
        return (self.cv**2 - mean * (mean - 1)) / mean**2

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        draws = rng.normal(1, self.cv, size)
        while (negative := draws <= 0).any():
            draws[negative] = rng.normal(1, self.cv, int(negative.sum()))
        return draws / self.truncated_mean

    def recipe(self) -> Recipe:
        return Recipe("normal", 1 / self.truncated_mean, (1.0, self.cv))
