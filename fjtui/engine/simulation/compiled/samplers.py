"""Steps that fill an array with draws from one law.

A law's `Recipe` names one of the kernels here. A kernel fills `out[row, column]`, each column from
its own generator, so that the loop over a row vectorises. Work that would not vectorise, such as
drawing again after a rejection, has a loop of its own. A kernel multiplies its draws by `scale`,
and its further parameters are those of the recipe. `scratch` has room for two rows.
"""

import math
from collections.abc import Iterable

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.law import Recipe
from fjtui.engine.simulation.compiled import generators as draw
from fjtui.engine.simulation.compiled.generators import WIDTH, Generators
from fjtui.engine.simulation.compiled.jit import inline, unsigned
from fjtui.engine.simulation.compiled.lanes import use_widest_vectors
from fjtui.engine.simulation.compiled.program import Block, Kernel, Step
from fjtui.engine.simulation.compiled.vectors import aligned, larger

_MOST_PHASES = 8
"""Up to here an Erlang draw is cheaper as a product of uniforms than as a gamma draw (by trial)."""

# A row of a weighted law's alias table: the chance of keeping the row's own bucket, then the lower
# edge and the width of that bucket, and then the same two for the row's alias.
_ALIAS_ROW = 5
_OWN_BUCKET = 1
_BUCKET_FIELDS = 2


def sampler(recipe: Recipe, shape: tuple[int, ...], pairs: bool = False) -> tuple[Step, Floats]:
    """Return the step that draws by a recipe, and the array of this shape that it fills.

    With `pairs`, two exponential draws share one logarithm, which is quicker.
    """
    kernel, parameters = _kernel_for(recipe)
    size = math.prod(shape)
    rows = math.ceil(size / WIDTH)
    if pairs and kernel is _exponential:
        kernel = _exponential_pairs
        rows += rows % 2
    out = aligned(rows, WIDTH)
    named = {}
    if "scratch" in kernel.__annotations__:
        named["scratch"] = aligned(2 * WIDTH)
    step = Step(kernel, out, recipe.scale, *parameters, **named)
    return step, out.reshape(-1)[:size].reshape(shape)


def _kernel_for(recipe: Recipe) -> tuple[Kernel, Iterable[object]]:
    """Return the quickest kernel that draws by a recipe, and its parameters after `scale`."""
    kernel = _SAMPLERS[recipe.sampler]
    if kernel in (_table, _buckets):
        return kernel, [recipe.parameters]
    if kernel is _gamma:
        (shape,) = recipe.parameters
        if shape == 1:
            return _exponential, []
        if shape in range(2, _MOST_PHASES + 1):
            return _erlang, [int(shape)]
    return kernel, recipe.parameters


def _constant(out: Floats, scale: float) -> None:
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale


def _uniform(block: Block, out: Floats, scale: float, low: float, width: float) -> None:
    use_widest_vectors()
    low = scale * low
    width = scale * width
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = low + width * draw.uniform(block.generators, column)


@inline
def _take_logs(out: Floats, scratch: Floats, factor: float) -> None:
    """Replace each x with factor·ln x.

    Each row is reduced while the series of the row before it is summed, so that the processor
    overlaps the slow divisions with other work. `scratch` holds the reduced row in between.
    """
    use_widest_vectors()
    for column in range(WIDTH):
        _reduce_into(scratch, column, out[0, column])
    flat = out.flat
    for row_start in range(0, out.size - WIDTH, WIDTH):
        for column in range(WIDTH):
            at = unsigned(row_start + column)
            below = flat[at + unsigned(WIDTH)]
            flat[at] = _log_from(scratch, column, factor)
            _reduce_into(scratch, column, below)
    for column in range(WIDTH):
        out[-1, column] = _log_from(scratch, column, factor)


@inline
def _reduce_into(scratch: Floats, column: int, x: float) -> None:
    exponent, s = draw.reduce_for_log(x)
    scratch[column] = exponent
    scratch[WIDTH + column] = s


@inline
def _log_from(scratch: Floats, column: int, factor: float) -> float:
    return draw.log_of_reduced(scratch[column], scratch[WIDTH + column], factor)


@inline
def _fill_open_uniform(out: Floats, generators: Generators) -> None:
    use_widest_vectors()
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = draw.open_uniform(generators, column)


def _exponential(block: Block, out: Floats, scale: float, scratch: Floats) -> None:
    _fill_open_uniform(out, block.generators)
    _take_logs(out, scratch, -scale)


def _exponential_pairs(block: Block, out: Floats, scale: float, scratch: Floats) -> None:
    """Cut each Erlang-2 draw at a uniform point, into two independent exponential ones."""
    use_widest_vectors()
    half = len(out) // 2
    totals = out[:half]
    shares = out[half:]
    for row in range(half):
        for column in range(WIDTH):
            u, v, share = draw.three_uniforms(block.generators, column)
            totals[row, column] = u * v
            shares[row, column] = share
    _take_logs(totals, scratch, -scale)
    for row in range(half):
        for column in range(WIDTH):
            total = totals[row, column]
            part = total * shares[row, column]
            totals[row, column] = total - part
            shares[row, column] = part


def _erlang(block: Block, out: Floats, scale: float, phases: int, scratch: Floats) -> None:
    """Draw a sum of exponentials as minus the logarithm of a product of uniforms."""
    use_widest_vectors()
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
    use_widest_vectors()
    slow = scale * slow_mean
    fast = scale * fast_mean
    for row in range(len(out)):
        for column in range(WIDTH):
            mean = slow if draw.uniform(block.generators, column) < slow_share else fast
            out[row, column] = mean * draw.exponential(block.generators, column)


@inline
def _try_gamma(generators: Generators, column: int, d: float, c: float) -> float:
    """Make one attempt of Marsaglia and Tsang's method (2000), in their notation.

    The result is negative if the attempt is rejected.
    """
    z = draw.normal(generators, column)
    root = 1 + c * z
    v = larger(root * root * root, 1e-300)  # The logarithm needs a positive number.
    slack = 0.5 * z * z + d * (1 - v + draw.log(v)) + draw.exponential(generators, column)
    is_accepted = (slack > 0) & (root > 0)  # `and` would be a branch, which does not vectorise.
    return d * v if is_accepted else -1.0


def _gamma(block: Block, out: Floats, scale: float, shape: float) -> None:
    """Draw by rejection. Below shape 1, that gives shape + 1, which U^(1/shape) then corrects."""
    use_widest_vectors()
    drawn_shape = shape + 1 if shape < 1 else shape
    d = drawn_shape - 1 / 3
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
    use_widest_vectors()
    mean = scale * mean
    deviation = scale * deviation
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = mean + deviation * draw.normal(block.generators, column)
        for column in range(WIDTH):
            while out[row, column] <= 0:
                out[row, column] = mean + deviation * draw.normal(block.generators, column)


def _weibull(block: Block, out: Floats, scale: float, shape: float, scratch: Floats) -> None:
    """Draw E^(1/shape) for an exponential E, as exp(ln E / shape)."""
    use_widest_vectors()
    _fill_open_uniform(out, block.generators)
    _take_logs(out, scratch, -1.0)
    _take_logs(out, scratch, 1 / shape)
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale * draw.exp(out[row, column])


def _lognormal(block: Block, out: Floats, scale: float, sigma: float) -> None:
    use_widest_vectors()
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale * draw.exp(sigma * draw.normal(block.generators, column))


def _pareto(block: Block, out: Floats, scale: float, shape: float) -> None:
    use_widest_vectors()
    power = 1 / shape
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = scale * draw.exp(power * draw.exponential(block.generators, column))


def _table(block: Block, out: Floats, scale: float, values: Floats) -> None:
    """Draw one of the values, each with the same chance."""
    use_widest_vectors()
    count = float(len(values))
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = count * draw.uniform(block.generators, column)
        for column in range(WIDTH):
            out[row, column] = scale * values[unsigned(int(out[row, column]))]


def _buckets(block: Block, out: Floats, scale: float, alias_table: Floats) -> None:
    """Pick a bucket of a weighted law by Walker's alias method, then a time evenly within it."""
    use_widest_vectors()
    count = float(len(alias_table) // _ALIAS_ROW)
    for row in range(len(out)):
        for column in range(WIDTH):
            out[row, column] = count * draw.uniform(block.generators, column)
        for column in range(WIDTH):
            # The whole part of the draw picks a row of the table, and the fraction a bucket of it.
            entry = int(out[row, column])
            fraction = out[row, column] - entry
            is_alias = fraction >= alias_table[unsigned(_ALIAS_ROW * entry)]
            # A product and no branch, since the processor cannot predict a random outcome.
            bucket = _ALIAS_ROW * entry + _OWN_BUCKET + _BUCKET_FIELDS * is_alias
            lower = alias_table[unsigned(bucket)]
            width = alias_table[unsigned(bucket + 1)]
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
