"""Steps that fill a buffer with draws from one law.

A sampler fills `out[row, column]`, each column from its own generator. It multiplies its draws by
`scale`, and its further parameters are those of the law's recipe. `scratch` has room for two rows.
"""

import math
from collections.abc import Iterable

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.law import Recipe
from fjtui.engine.simulation.compiled import generators as draw
from fjtui.engine.simulation.compiled.generators import WIDTH, Generators
from fjtui.engine.simulation.compiled.jit import inline, unsigned
from fjtui.engine.simulation.compiled.program import Block, Kernel, Step
from fjtui.engine.simulation.compiled.vectors import aligned, larger

_MOST_PHASES = 8
"""Up to here an Erlang draw is cheaper as a product of uniforms than as a gamma draw."""


def sampler(recipe: Recipe, shape: tuple[int, ...], pairs: bool = False) -> tuple[Step, Floats]:
    """Return the step that draws by a recipe, and the array of this shape that it fills.

    With `pairs`, two exponential draws share one logarithm, which is quicker.
    """
    size = math.prod(shape)
    kernel = _SAMPLERS[recipe.sampler]
    parameters: Iterable[object] = recipe.parameters
    if kernel in (_table, _buckets):
        parameters = [recipe.parameters]
    if kernel is _gamma and (order := recipe.parameters[0]) in range(1, _MOST_PHASES + 1):
        kernel, parameters = (_exponential, []) if order == 1 else (_erlang, [int(order)])
    rows = -(-size // WIDTH)
    if pairs and kernel is _exponential:
        kernel, rows = _exponential_pairs, rows + rows % 2
    out = aligned(rows, WIDTH)
    scratch = {"scratch": aligned(2 * WIDTH)} if "scratch" in kernel.__annotations__ else {}
    step = Step(kernel, out, recipe.scale, *parameters, **scratch)
    return step, out.reshape(-1)[:size].reshape(shape)


def _constant(out: Floats, scale: float) -> None:
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale


def _uniform(block: Block, out: Floats, scale: float, low: float, width: float) -> None:
    low, width = scale * low, scale * width
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = low + width * draw.uniform(block.generators, column)


@inline
def _take_logs(out: Floats, scratch: Floats, factor: float) -> None:
    """Replace each x with factor·ln x. A row's divisions overlap with the previous row's series."""
    for column in range(WIDTH):
        scratch[column], scratch[WIDTH + column] = draw.reduce_for_log(out[0, column])
    flat, last = out.flat, out.size - WIDTH
    for first in range(0, last, WIDTH):
        for column in range(WIDTH):
            at = unsigned(first + column)
            following = flat[at + unsigned(WIDTH)]
            flat[at] = draw.log_of_reduced(scratch[column], scratch[WIDTH + column], factor)
            scratch[column], scratch[WIDTH + column] = draw.reduce_for_log(following)
    for column in range(WIDTH):
        out[-1, column] = draw.log_of_reduced(scratch[column], scratch[WIDTH + column], factor)


@inline
def _fill_open_uniform(out: Floats, generators: Generators) -> None:
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = draw.open_uniform(generators, column)


def _exponential(block: Block, out: Floats, scale: float, scratch: Floats) -> None:
    _fill_open_uniform(out, block.generators)
    _take_logs(out, scratch, -scale)


def _exponential_pairs(block: Block, out: Floats, scale: float, scratch: Floats) -> None:
    """Cut each Erlang-2 draw at a uniform point, into two independent exponential ones."""
    half = len(out) // 2
    totals, shares = out[:half], out[half:]
    for row in range(half):
        for column in range(WIDTH):
            u, v, share = draw.three_uniforms(block.generators, column)
            totals[row, column], shares[row, column] = u * v, share
    _take_logs(totals, scratch, -scale)
    for row in range(half):
        for column in range(WIDTH):
            part = totals[row, column] * shares[row, column]
            totals[row, column], shares[row, column] = totals[row, column] - part, part


def _erlang(block: Block, out: Floats, scale: float, phases: int, scratch: Floats) -> None:
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = draw.open_uniform(block.generators, column)
        for _ in range(phases - 1):
            for column in range(WIDTH):
                out[row, column] *= draw.open_uniform(block.generators, column)
    _take_logs(out, scratch, -scale)


def _hyperexponential(
    block: Block, out: Floats, scale: float, slow_share: float, slow_mean: float, fast_mean: float
) -> None:
    slow, fast = scale * slow_mean, scale * fast_mean
    for row in range(len(out)):
        for column in range(WIDTH):
            mean = slow if draw.uniform(block.generators, column) < slow_share else fast
            out[row, column] = mean * draw.exponential(block.generators, column)


@inline
def _try_gamma(generators: Generators, column: int, d: float, c: float) -> float:
    """Make one attempt of Marsaglia and Tsang's method. A rejected one is negative."""
    z = draw.normal(generators, column)
    root = 1 + c * z
    v = larger(root * root * root, 1e-300)
    slack = 0.5 * z * z + d * (1 - v + draw.log(v)) + draw.exponential(generators, column)
    return d * v if (slack > 0) & (root > 0) else -1.0


def _gamma(block: Block, out: Floats, scale: float, shape: float) -> None:
    # Below shape 1, a draw is one of shape + 1 times U^(1/shape).
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale * _try_gamma(block.generators, column, d, c)
        for column in range(WIDTH):
            while out[row, column] < 0:
                out[row, column] = scale * _try_gamma(block.generators, column, d, c)
        if shape < 1:
            for column in range(WIDTH):
                out[row, column] *= draw.exp(-draw.exponential(block.generators, column) / shape)


def _normal(block: Block, out: Floats, scale: float, mean: float, deviation: float) -> None:
    """Draw from a normal law, again wherever the draw is not positive."""
    mean, deviation = scale * mean, scale * deviation
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = mean + deviation * draw.normal(block.generators, column)
        for column in range(WIDTH):
            while out[row, column] <= 0:
                out[row, column] = mean + deviation * draw.normal(block.generators, column)


def _weibull(block: Block, out: Floats, scale: float, shape: float, scratch: Floats) -> None:
    _fill_open_uniform(out, block.generators)
    _take_logs(out, scratch, -1.0)
    _take_logs(out, scratch, 1 / shape)
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale * draw.exp(out[row, column])


def _lognormal(block: Block, out: Floats, scale: float, sigma: float) -> None:
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale * draw.exp(sigma * draw.normal(block.generators, column))


def _pareto(block: Block, out: Floats, scale: float, shape: float) -> None:
    power = 1 / shape
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale * draw.exp(power * draw.exponential(block.generators, column))


def _table(block: Block, out: Floats, scale: float, values: Floats) -> None:
    count = float(len(values))
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = count * draw.uniform(block.generators, column)
        for column in range(WIDTH):
            out[row, column] = scale * values[unsigned(int(out[row, column]))]


def _buckets(block: Block, out: Floats, scale: float, alias_table: Floats) -> None:
    """Pick a bucket by the alias table of a weighted law, and then a time evenly within it."""
    count = float(len(alias_table) // 5)
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = count * draw.uniform(block.generators, column)
        for column in range(WIDTH):
            entry = int(out[row, column])
            is_alias = out[row, column] - entry >= alias_table[unsigned(5 * entry)]
            at = 5 * entry + 1 + 2 * is_alias
            lower, width = alias_table[unsigned(at)], alias_table[unsigned(at + 1)]
            out[row, column] = scale * (lower + width * draw.uniform(block.generators, column))


_SAMPLERS: dict[str, Kernel] = {
    "constant": _constant,
    "uniform": _uniform,
    "gamma": _gamma,
    "hyperexponential": _hyperexponential,
    "normal": _normal,
    "weibull": _weibull,
    "lognormal": _lognormal,
    "pareto": _pareto,
    "table": _table,
    "buckets": _buckets,
}
