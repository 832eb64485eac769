"""What a chart shows, apart from how it is drawn.

`terminal_chart` draws a `Chart` in text and `picture` as an image. Both leave out values that
are None, NaN or infinite, or not positive on a log axis, and break a line there.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from typing import Literal, NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.render.quantities import target_text

Values = Sequence[float | None] | Floats
Stroke = Literal["line", "dashed", "points", "line+points", "band"]
"""A "line" has markers on a few of its points, and "line+points" on all that it has room for.

A band is shaded from `low` to `high`. An infinite `high` runs off the top, with an arrow.
"""

_SPACED_POINTS = 28
"""As many as leave gaps between them at 80 columns."""

COLOURS = (
    "#0087ff",
    "#d75f00",
    "#00875f",
    "#d75faf",
    "#875fff",
    "#af8700",
    "#00afaf",
    "#af5f5f",
    "#5faf00",
    "#af00af",
)
"""The colours of groups: mid-tones of the 256-colour palette, which show on white and on black."""


class Look(NamedTuple):
    """A colour, and a marker in each of the three ways to draw a chart."""

    colour: str
    marker: str
    ascii_marker: str
    picture_marker: str
    """matplotlib's name for the marker."""
    is_hollow: bool = False


class Meaning(Enum):
    """What a series or a guide line stands for. This table fixes its look in every chart.

    The marker of a bound points to the side on which the truth lies.
    """

    THEOREM = Look("#0087ff", "▽", "v", "v", is_hollow=True)
    BOUND = Look("#00875f", "▼", "+", "v")
    """The refined bound, which is the best that is proven."""
    LOWER_BOUND = Look("#875fff", "△", "n", "^", is_hollow=True)
    EXACT = Look("#d75faf", "◆", "x", "D")
    SIMULATED = Look("#d75f00", "●", "*", "o")
    REPLAYED = Look("#00afaf", "○", "o", "o", is_hollow=True)
    """A replay, or the estimate that is made from it."""
    MEASURED = Look("#af8700", "■", "#", "s")
    FITTED = Look("#af5f5f", "□", "%", "s", is_hollow=True)
    COST = Look("#5faf00", "◇", "$", "D", is_hollow=True)
    ANSWER = Look("#d700d7", "★", "@", "*")
    RANGE = Look("#5f8787", "░", "/", "")
    TARGET = Look("#d70000", "", "", "")
    GUIDE = Look("#808080", "", "", "")

    @property
    def look(self) -> Look:
        """The colour and the markers."""
        return self.value


@dataclass(frozen=True)
class Axis:
    """One axis of a chart: its label, its scale and its limits."""

    label: str = ""
    log: bool = False
    low: float | None = None
    """None, here and in `high`, fits the data."""
    high: float | None = None
    seconds: bool = False
    """Whether values are seconds. They are then shown in a fitting unit, named in the label."""
    chosen: Sequence[float] = ()
    """The values that were asked for, such as the sizes of a sweep. The ticks go there."""


@dataclass(frozen=True, eq=False)
class Series:
    """One curve. A series with an empty label stays out of the legend."""

    label: str
    x: Values
    y: Values
    low: Values | None = None
    """With `high`, the interval around each y."""
    high: Values | None = None
    stroke: Stroke = "line"
    _: KW_ONLY
    meaning: Meaning
    group: str = ""
    """The system or setting, in a chart of several. The group then decides the colour."""
    family: str = ""
    """Where groups must be left out, each family keeps its share of them."""
    colour: int | None = None
    """The group's index into `COLOURS`; by default the groups take them in order."""

    @property
    def name(self) -> str:
        """The group and the label."""
        return f"{self.group} {self.label}".strip()

    @property
    def has_open_end(self) -> bool:
        """Whether this is a band that has no upper limit somewhere."""
        return self.stroke == "band" and self.high is not None and math.inf in self.high


@dataclass(frozen=True)
class Mark:
    """A guide line across the plot at `x`, at `y`, or at both."""

    label: str
    x: float | None = None
    y: float | None = None
    meaning: Meaning = Meaning.GUIDE


@dataclass(frozen=True, eq=False)
class Chart:
    """Curves over two axes or, given `categories`, horizontal bars.

    For bars, a series' `x` holds indices into `categories`, and the `y` axis is the bars' length.
    Each category has one bar: the bound fills it, and a simulation is a marker on it.
    """

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    categories: Sequence[str] = ()
    beside: "Chart | None" = None
    """A smaller chart to the right, which shares the legend. A narrow terminal leaves it out."""

    @property
    def groups(self) -> list[str]:
        """The names of the groups, in the order of their first series."""
        return list(dict.fromkeys(series.group for series in self.series if series.group))

    def colour(self, series: Series) -> str:
        """Return the colour of a series: that of its group, or else that of its meaning."""
        if not series.group:
            return series.meaning.look.colour
        index = series.colour
        if index is None:
            index = self.groups.index(series.group)
        return COLOURS[index % len(COLOURS)]


SOURCE_MEANINGS = {
    "bound": Meaning.THEOREM,
    "refined": Meaning.BOUND,
    "exact": Meaning.EXACT,
    "sim": Meaning.SIMULATED,
    "measured": Meaning.MEASURED,
}
"""The meaning of each source of figures, by its name in a result."""


def target_mark(in_seconds: bool, *, x: float | None = None, y: float | None = None) -> Mark:
    """Return the guide line of a target, which lies on one of the two axes."""
    target = y if x is None else x
    assert target is not None
    return Mark(f"target: {target_text(target, in_seconds)}", x, y, Meaning.TARGET)


def spaced_points(x: Floats, log: bool = False) -> Ints:
    """Return the indices of a few of these rising values, at even steps from the first to the last.

    All the points of a tail would hide the lines that they are compared with.
    """
    if len(x) <= _SPACED_POINTS:
        return np.arange(len(x))
    steps = np.linspace(x[0], x[-1], _SPACED_POINTS)
    if log:
        steps = np.geomspace(x[x > 0][0], x[-1], _SPACED_POINTS)
    return np.unique(np.searchsorted(x, steps))
