"""A grid of characters to draw on, addressed as the unit square, and the frame around it.

It is a few NumPy operations a curve. A plotting library took most of the time that the explorer
may spend on a redraw.
"""

from collections.abc import Sequence

import numpy as np
from rich.text import Span, Text

from fjtui.engine.arrays import Floats
from fjtui.render.terminal_parts import BRAILLE, FAINT

Ticks = Sequence[tuple[float, str]]
"""Each tick's place from 0 to 1, and its label."""

_NO_DOTS = 0x2800
_DOT_BITS = np.array([[0x40, 0x80], [0x04, 0x20], [0x02, 0x10], [0x01, 0x08]], np.uint32)
"""[row from the foot, column] of a Braille character."""


class Canvas:
    def __init__(self, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self._codes = np.full((rows, columns), ord(" "), np.uint32)
        self._inks = np.zeros((rows, columns), np.int64)
        self._styles = [FAINT]

    def put(self, x: Floats, y: Floats, marker: str, style: str) -> None:
        """Mark the points that are inside. Dots join those in their cell; the last colour wins."""
        inside = (np.abs(x - 0.5) < 0.5 + 1e-9) & (np.abs(y - 0.5) < 0.5 + 1e-9)
        if not inside.any():
            return
        if style not in self._styles:
            self._styles.append(style)
        # 0 and 1 are the middles of the outer cells for dots too, so that lines meet their markers.
        across, up = x[inside] * (self.columns - 1) + 0.5, y[inside] * (self.rows - 1) + 0.5
        cells = up.astype(np.int64), across.astype(np.int64)
        self._inks[cells] = self._styles.index(style)
        if marker == BRAILLE:
            held = self._codes[cells]
            self._codes[cells] = np.where(held >> 8 == _NO_DOTS >> 8, held, _NO_DOTS)
            dots = _DOT_BITS[(up * 4).astype(np.int64) % 4, (across * 2).astype(np.int64) % 2]
            np.bitwise_or.at(self._codes, cells, dots)
        else:
            self._codes[cells] = ord(marker)

    def line(self, x: Floats, y: Floats, marker: str, style: str, dashed: bool = False) -> None:
        wide, tall = (2, 4) if marker == BRAILLE else (1, 1)
        x, y = trace(x, y, self.columns * wide, self.rows * tall)
        if dashed:
            along = np.round(x * (self.columns - 1)) % 3 < 2
            x, y = x[along], y[along]
        self.put(x, y, marker, style)

    def framed(self, x_ticks: Ticks, y_ticks: Ticks, frame: str) -> list[Text]:
        """The lines from the top, with the axes. `frame` is ┌┐└┘─│┤┬ or their stand-ins."""
        top_left, top_right, foot_left, foot_right, level, upright, y_tick, x_tick = list(frame)
        margin = max((len(label) for _, label in y_ticks), default=0)
        y_labels = {int(place * (self.rows - 1) + 0.5): label for place, label in y_ticks}
        lines = [Text(" " * margin + top_left + level * self.columns + top_right, FAINT)]
        for row in reversed(range(self.rows)):
            label = y_labels.get(row, "")
            lines.append(
                self._row(row, label.rjust(margin) + (y_tick if label else upright), upright)
            )
        axis, labels = [level] * self.columns, ""
        for place, label in x_ticks:
            column = int(place * (self.columns - 1) + 0.5)
            start = margin + 1 + column - len(label) // 2
            start = max(0, min(start, margin + self.columns + 2 - len(label)))
            if start > len(labels) or not labels:
                axis[column], labels = x_tick, labels.ljust(start) + label
        foot = " " * margin + foot_left + "".join(axis) + foot_right
        return [*lines, Text(foot, FAINT), Text(labels, FAINT)]

    def _row(self, row: int, before: str, after: str) -> Text:
        inks = self._inks[row]
        edges = [0, *(np.flatnonzero(inks[1:] != inks[:-1]) + 1).tolist(), self.columns]
        spans = [
            Span(len(before) + start, len(before) + end, self._styles[ink])
            for start, end, ink in zip(edges, edges[1:], inks[edges[:-1]].tolist(), strict=False)
            if ink
        ]
        cells = self._codes[row].astype("<u4").tobytes().decode("utf-32-le")
        return Text(before + cells + after, FAINT, spans=spans)


def trace(x: Floats, y: Floats, across: int, up: int) -> tuple[Floats, Floats]:
    """Points along the part of a line that is in the unit square, one for each step of the grid."""
    points = np.clip(np.array([x, y]), -1e9, 1e9)
    start, change = points[:, :-1], np.diff(points)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.array([-1e-10 - start, 1 + 1e-10 - start]) / change
    enter = np.maximum(crossings.min(axis=0).max(axis=0), 0)
    leave = np.minimum(crossings.max(axis=0).min(axis=0), 1)
    seen = enter <= leave
    start, change, enter, share = (
        start[:, seen],
        change[:, seen],
        enter[seen],
        (leave - enter)[seen],
    )
    steps = np.ceil(np.maximum(abs(change[0]) * across, abs(change[1]) * up) * share)
    counts = steps.astype(np.int64) + 1
    segment = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    along = enter[segment] + share[segment] * step / np.maximum(steps, 1)[segment]
    traced = start[:, segment] + change[:, segment] * along
    return traced[0], traced[1]
