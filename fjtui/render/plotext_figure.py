"""The only module that calls plotext. It draws the plot area of every terminal chart.

plotext 5.3 leaves a log axis blank, raises on an empty series, hangs on a point far outside the
plot, and puts its legend over the curves. So it gets only linear coordinates that are finite and
clipped to the plot, and the callers write titles and legends around what it draws.
"""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, cast

import numpy as np
import plotext  # type: ignore[import-untyped, unused-ignore]
from rich.color import Color
from rich.style import Style
from rich.text import Text

from fjtui.engine.arrays import Floats
from fjtui.render.terminal_text import BRAILLE, FAINT, FRAME

Ticks = Sequence[tuple[float, str]]
"""The column or row of each tick, and its label."""

_RUN = re.compile(r"((?:\x1b\[[\d;]*m)*)([^\x1b]*)")
"""Escape codes and the text that they colour. plotext resets the style after each such run."""
_LOCK = threading.Lock()
"""plotext keeps its one figure in a global variable."""


class PlotextFigure:
    """A plot area of `columns` by `rows` characters.

    Coordinates count characters from the middle of the lower left one. What is added later covers
    what was added earlier, and labels cover everything.
    """

    def __init__(self, columns: int, rows: int) -> None:
        self.columns = columns
        self.rows = rows
        self._calls: list[Callable[[], object]] = []

    def points(self, x: Floats, y: Floats, marker: str, colour: str) -> None:
        """Mark the points that lie inside the plot."""
        inside = (np.minimum(x, y) > -1e-6) & (x < self.columns - 0.999) & (y < self.rows - 0.999)
        if inside.any():
            self._add(plotext.scatter, x[inside].tolist(), y[inside].tolist(), marker, colour)

    def line(self, x: Floats, y: Floats, marker: str, colour: str) -> None:
        """Join the points. The line breaks at a NaN and where it leaves the plot."""
        last = np.array([self.columns, self.rows]) - 1
        for piece in _clipped(np.column_stack((x, y)), last):
            if marker != BRAILLE and np.ptp(piece, axis=0).all():
                piece = _cell_by_cell(piece)
            # plotext's time goes with the points, and one in each character is enough.
            piece = piece[np.r_[True, np.diff(piece.round(), axis=0)[:-1].any(axis=1), True]]
            if marker == BRAILLE:
                # plotext spreads dots to the plot's very edge, and markers from cell to cell.
                dots = np.array([2, 4])  # A Braille character is two dots wide and four high.
                piece = (dots * (piece + 0.5) - 0.5) * last / (dots * (last + 1) - 1)
            self._add(plotext.plot, piece[:, 0].tolist(), piece[:, 1].tolist(), marker, colour)

    def bar(self, row: int, length: int, marker: str, colour: str) -> None:
        """Add a horizontal bar of `length` characters, from the left edge."""
        # One row needs no fill, which takes quadratic time. plotext skips a bar that ends at 0.
        draw = partial(plotext.bar, orientation="h", width=0, fill=False, reset_ticks=False)
        self._add(draw, [row], [min(length, self.columns) - 0.9], marker, colour)

    def label(self, column: int, row: int, text: str, colour: str, background: str = "") -> None:
        """Write text that starts at this column."""
        style = {"background": _rgb(background), "style": "bold"} if background else {}
        write = partial(plotext.text, alignment="left", **style)
        self._calls.append(partial(write, text, column, row, _rgb(colour)))

    def _add(self, draw: Callable[..., object], x: Any, y: Any, marker: str, colour: str) -> None:
        self._calls.append(partial(draw, x, y, marker=marker, color=_rgb(colour)))

    def build(self, x_ticks: Ticks = (), y_ticks: Ticks = (), frame: str = "") -> list[Text]:
        """Return the lines from the top. The frame and the ticks' labels add to the size.

        `frame` holds the characters that stand for those of `FRAME`, or is empty for no frame.
        """
        margin = max((len(label) for _, label in y_ticks), default=0)
        border = 2 if frame else 0
        tick_rows = 1 if x_ticks else 0
        with _LOCK:
            plotext.main().clear_figure()
            plotext.limit_size(False, False)
            plotext.plot_size(self.columns + margin + border, self.rows + tick_rows + border)
            plotext.theme("clear")
            plotext.ticks_color(_rgb(FAINT))
            plotext.frame(bool(frame))
            plotext.xlim(0, max(self.columns - 1, 1))
            plotext.ylim(0, max(self.rows - 1, 1))
            plotext.xticks([at for at, _ in x_ticks], [label for _, label in x_ticks])
            plotext.yticks([at for at, _ in y_ticks], [label for _, label in y_ticks])
            plotext.scatter([0], [0], marker=" ")  # It drops the ticks of an axis without data.
            for call in self._calls:
                call()
            built: str = plotext.build()
        built = built.translate(str.maketrans(FRAME, frame or FRAME))
        return [
            Text.assemble(*((text, _style(codes)) for codes, text in _RUN.findall(line)))
            for line in built.splitlines()
        ]


@cache
def _style(codes: str) -> Style:
    """Decode escape codes once. `Text.from_ansi` on whole lines is a fifth of a chart's time."""
    return Style.combine(
        [Style.null(), *(cast(Style, span.style) for span in Text.from_ansi(f"{codes} ").spans)]
    )


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(Color.parse(colour).get_truecolor())


def _cell_by_cell(points: Floats) -> Floats:
    """Put a point in each character along a line. plotext would round those between down."""
    lengths = np.r_[0, np.abs(np.diff(points, axis=0)).max(axis=1).cumsum()]
    steps = np.linspace(0, lengths[-1], 2 * int(lengths[-1]) + 2)
    return np.column_stack([np.interp(steps, lengths, values) for values in points.T])


def _clipped(points: Floats, corner: Floats) -> Iterator[Floats]:
    """Yield the unbroken pieces of a line that lie in the box from (0, 0) to `corner`.

    This is Liang and Barsky's clipping. Each segment is `start + t * step` for t from 0 to 1. It
    is inside from the last t at which it enters a coordinate's range to the first t at which it
    leaves one.
    """
    points = np.clip(points, -1e9, 1e9)
    start = points[:-1]
    step = np.diff(points, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.array([-1e-6 - start, corner + 1e-6 - start]) / step
    enter = np.maximum(crossings.min(axis=0).max(axis=1), 0)
    leave = np.minimum(crossings.max(axis=0).min(axis=1), 1)
    visible = np.flatnonzero(enter <= leave)
    if not visible.size:
        return
    breaks = (np.diff(visible) > 1) | (leave[visible[:-1]] < 1)
    for piece in np.split(visible, np.flatnonzero(breaks) + 1):
        first = start[piece[0]] + enter[piece[0]] * step[piece[0]]
        yield np.clip(
            np.vstack((first, start[piece] + leave[piece, None] * step[piece])), 0, corner
        )
