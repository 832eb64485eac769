"""Laws whose tail is, or can be, heavier than any exponential."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.options.kinds import Number
from fjtui.engine.options.parameter import option
from fjtui.engine.processes.law import Law, Recipe


@dataclass(frozen=True, eq=False)
class Weibull(Law):
    name = "weibull"
    summary = "Weibull: a light tail from shape 1 up, a heavy one below"

    shape: float = option(Number(0.1, 100), "below 1, the tail is heavy", 1.5)

    @property
    def scale(self) -> float:
        return 1 / math.gamma(1 + 1 / self.shape)

    @property
    def variance(self) -> float:
        return self.scale**2 * math.gamma(1 + 2 / self.shape) - 1

    def longest(self, rarity: float) -> float:
        return self.scale * math.pow(rarity, 1 / self.shape)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self.scale * rng.weibull(self.shape, size)

    def recipe(self) -> Recipe:
        return Recipe("weibull", self.scale, (self.shape,))


@dataclass(frozen=True, eq=False)
class Lognormal(Law):
    name = "lognormal"
    summary = "log-normal: a heavy tail, common in measured task times"

    cv: float = option(Number(1e-3, 100), "standard deviation over mean", 1.0)

    @property
    def log_sd(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    @property
    def variance(self) -> float:
        return self.cv**2

    def longest(self, rarity: float) -> float:
        return math.exp(self.log_sd * math.sqrt(2 * rarity) - self.log_sd**2 / 2)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return rng.lognormal(-(self.log_sd**2) / 2, self.log_sd, size)

    def recipe(self) -> Recipe:
        return Recipe("lognormal", math.exp(-(self.log_sd**2) / 2), (self.log_sd,))


@dataclass(frozen=True, eq=False)
class Pareto(Law):
    name = "pareto"
    summary = "a power law: the heaviest tail"

    shape: float = option(Number(1, 1000, above=True), "P[X > x] falls as x^-shape", 2.5)

    @property
    def minimum(self) -> float:
        return 1 - 1 / self.shape

    @property
    def variance(self) -> float:
        return 1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    def longest(self, rarity: float) -> float:
        return self.minimum * math.exp(rarity / self.shape)

    @property
    def tail_index(self) -> float:
        return self.shape

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self.minimum * (1 + rng.pareto(self.shape, size))

    def recipe(self) -> Recipe:
        return Recipe("pareto", self.minimum, (self.shape,))
