"""Steps that fill a buffer with draws from one law.

A sampler's target has the shape (rounds, 1, WIDTH), and its reals are the recipe's scale followed
by its parameters. Its state is one round of scratch.
"""

import math

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.law import Recipe
from fjtui.engine.simulation.compiled import generators as draw
from fjtui.engine.simulation.compiled.generators import WIDTH, Generators
from fjtui.engine.simulation.compiled.jit import inline, unsigned
from fjtui.engine.simulation.compiled.program import Block, Own, Step, reals
from fjtui.engine.simulation.compiled.vectors import aligned, larger

_MOST_PHASES = 8
"""Up to here an Erlang draw is cheaper as a product of uniforms than as a gamma draw."""


def sampler(recipe: Recipe, shape: tuple[int, ...]) -> tuple[Step, Floats]:
    """The step that draws by a recipe, and the array of this shape that it fills."""
    size = math.prod(shape)
    buffer = aligned(-(-size // WIDTH), 1, WIDTH)
    function = _SAMPLERS[recipe.sampler]
    if function is gamma and recipe.parameters[0] in range(1, _MOST_PHASES + 1):
        function = exponential if recipe.parameters[0] == 1 else erlang
    own = Own(
        reals=reals(recipe.scale, recipe.parameters), state=aligned(1, 1, WIDTH), target=buffer
    )
    return Step(function, own), buffer.reshape(-1)[:size].reshape(shape)


def constant(block: Block, own: Own, stage: int) -> None:
    out, scale = own.target, own.reals[0]
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = scale


def uniform(block: Block, own: Own, stage: int) -> None:
    out, low, width = own.target, own.reals[0] * own.reals[1], own.reals[0] * own.reals[2]
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = low + width * draw.uniform(block.generators, lane)


@inline
def _take_logs(out: Floats, row: int, scratch: Floats, factor: float) -> None:
    """In two loops, whose short chains the processor overlaps better than one long one."""
    for lane in range(WIDTH):
        out[row, 0, lane], scratch[0, 0, lane] = draw.split(out[row, 0, lane])
    for lane in range(WIDTH):
        out[row, 0, lane] = draw.log_of_split(out[row, 0, lane], scratch[0, 0, lane], factor)


def exponential(block: Block, own: Own, stage: int) -> None:
    out, scale = own.target, own.reals[0]
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = draw.open_uniform(block.generators, lane)
        _take_logs(out, row, own.state, -scale)


def erlang(block: Block, own: Own, stage: int) -> None:
    out, scale, phases = own.target, own.reals[0], int(own.reals[1])
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = draw.open_uniform(block.generators, lane)
        for _ in range(phases - 1):
            for lane in range(WIDTH):
                out[row, 0, lane] *= draw.open_uniform(block.generators, lane)
        _take_logs(out, row, own.state, -scale)


def hyperexponential(block: Block, own: Own, stage: int) -> None:
    out, scale, slow_share = own.target, own.reals[0], own.reals[1]
    slow, fast = scale * own.reals[2], scale * own.reals[3]
    for row in range(len(out)):
        for lane in range(WIDTH):
            mean = slow if draw.uniform(block.generators, lane) < slow_share else fast
            out[row, 0, lane] = mean * draw.exponential(block.generators, lane)


@inline
def _try_gamma(state: Generators, lane: int, d: float, c: float) -> float:
    """One attempt of Marsaglia and Tsang's method; negative if it is rejected."""
    z = draw.normal(state, lane)
    root = 1 + c * z
    v = larger(root * root * root, 1e-300)
    slack = 0.5 * z * z + d * (1 - v + draw.log(v)) + draw.exponential(state, lane)
    return d * v if (slack > 0) & (root > 0) else -1.0


def gamma(block: Block, own: Own, stage: int) -> None:
    out, scale, order = own.target, own.reals[0], own.reals[1]
    # Below order 1, a draw is one of order + 1 times U^(1/order).
    d = (order + 1 if order < 1 else order) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = scale * _try_gamma(block.generators, lane, d, c)
        for lane in range(WIDTH):
            while out[row, 0, lane] < 0:
                out[row, 0, lane] = scale * _try_gamma(block.generators, lane, d, c)
        if order < 1:
            for lane in range(WIDTH):
                out[row, 0, lane] *= draw.exp(-draw.exponential(block.generators, lane) / order)


def normal(block: Block, own: Own, stage: int) -> None:
    out, mean, spread = own.target, own.reals[0] * own.reals[1], own.reals[0] * own.reals[2]
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = mean + spread * draw.normal(block.generators, lane)
        for lane in range(WIDTH):
            while out[row, 0, lane] <= 0:
                out[row, 0, lane] = mean + spread * draw.normal(block.generators, lane)


def weibull(block: Block, own: Own, stage: int) -> None:
    out, scale, power = own.target, own.reals[0], 1 / own.reals[1]
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = draw.open_uniform(block.generators, lane)
        _take_logs(out, row, own.state, -1.0)
        _take_logs(out, row, own.state, power)
        for lane in range(WIDTH):
            out[row, 0, lane] = scale * draw.exp(out[row, 0, lane])


def lognormal(block: Block, own: Own, stage: int) -> None:
    out, scale, log_sd = own.target, own.reals[0], own.reals[1]
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = scale * draw.exp(log_sd * draw.normal(block.generators, lane))


def pareto(block: Block, own: Own, stage: int) -> None:
    out, minimum, power = own.target, own.reals[0], 1 / own.reals[1]
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = minimum * draw.exp(power * draw.exponential(block.generators, lane))


def table(block: Block, own: Own, stage: int) -> None:
    out, scale, count = own.target, own.reals[0], float(len(own.reals) - 1)
    for row in range(len(out)):
        for lane in range(WIDTH):
            out[row, 0, lane] = count * draw.uniform(block.generators, lane)
        for lane in range(WIDTH):
            out[row, 0, lane] = scale * own.reals[unsigned(int(out[row, 0, lane]) + 1)]


_SAMPLERS = {
    function.__name__: function
    for function in (
        constant,
        uniform,
        gamma,
        hyperexponential,
        normal,
        weibull,
        lognormal,
        pareto,
        table,
    )
}
