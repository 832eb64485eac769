"""A chart as an image for print, by matplotlib (the `plot` extra).

The sizes, margins and spacings here are matters of appearance, and affect no figure.
"""

import importlib.util
import io
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fjtui.engine.errors import InputError, missing_extra
from fjtui.render.chart import Chart, Meaning, Series
from fjtui.render.chart_bars import Bar, bars_of
from fjtui.render.legend import (
    INTERVAL,
    NOTHING_TO_DRAW,
    Key,
    curve_ends,
    from_the_bottom,
    is_inside,
    legend_keys,
    letter,
    longest_interval,
    visible_part,
    with_equal_groups_merged,
)
from fjtui.render.scales import Scale, fit_scales

FORMATS = ("png", "svg", "pdf")
_MOST_MARKED_POINTS = 40
"""A line with more points gets markers on only some."""
_MARKERS_ON_A_LINE = 7
_RESOLUTION = 0.003
"""The share of the y axis that a line's width covers."""
_MARKER_HEIGHT = 0.02
"""The share of the y axis that a marker covers."""
_LETTER_SIZE = (0.02, 0.04)
"""The width and the height of a group's letter, as shares of the axes."""
_TOP_MARGIN = 0.03
_SHADING: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}
_BAR = {"alpha": 0.45, "linewidth": 0}
_ARROW = {"marker": r"$\uparrow$", "markersize": 10, "linestyle": "none"}
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # Publishers refuse the default Type 3 fonts.
    "svg.hashsalt": "fj",
}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def picture_format(path: str) -> str:
    """Return the format that a path's ending names, or raise `InputError`."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise InputError(f"--save cannot write {path}; end its name in .png, .svg or .pdf", "save")
    if importlib.util.find_spec("matplotlib") is None:
        raise missing_extra("plot", "--save")
    return ending


def picture(chart: Chart, format: str) -> bytes:
    """Return the content of an image file. The same chart gives the same bytes."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(6.4, 4.0), layout="constrained")
        if chart.categories:
            axes = figure.add_subplot()
            keys = _draw_bars(axes, chart)
            figure.set_figheight(1.6 + 0.35 * len(chart.categories))
        elif chart.beside is None:
            axes = figure.add_subplot()
            keys = _curve_keys([_draw_curves(axes, with_equal_groups_merged(chart))])
        else:
            figure.set_figwidth(9.0)
            axes, right = figure.subplots(1, 2, width_ratios=(3, 2))
            keys = _curve_keys([_draw_curves(axes, chart), _draw_curves(right, chart.beside)])
        axes.set_title(_literal(chart.title), wrap=True, pad=14)
        _add_legend(figure, keys)
        content = io.BytesIO()
        figure.savefig(content, format=format, dpi=300, metadata=_UNDATED.get(format))
    return content.getvalue()


def _literal(text: str) -> str:
    """Escape dollar signs, between which matplotlib would read a formula."""
    return text.replace("$", r"\$")


def _draw_curves(axes: Any, whole: Chart) -> Chart:
    """Draw one panel, and return the part of the chart that can be seen in it."""
    x, y = fit_scales(whole)
    chart = visible_part(whole, x, y, _RESOLUTION)
    if not chart.series:
        axes.text(0.5, 0.5, NOTHING_TO_DRAW, ha="center")
        axes.set_axis_off()
        return replace(chart, marks=())
    x = _set_axis(axes, "x", x, below=0.0 if chart.x.low is not None else 0.03, above=0.05)
    y = _set_axis(axes, "y", y, below=0.0 if chart.y.low is not None else 0.04, above=_TOP_MARGIN)
    for index, series in enumerate(from_the_bottom(chart.series)):
        colour = chart.colour(series)
        if series.stroke == "band":
            _draw_band(axes, series, x, y, colour)
            continue
        marked = _marked_points(series, index, x, y)
        style = _series_style(series, colour)
        axes.plot(x.in_unit(series.x), y.in_unit(series.y), markevery=marked, **style)
        _draw_intervals(axes, series, x, y, colour)
    for mark in chart.marks:
        for draw, scale, value in ((axes.axvline, x, mark.x), (axes.axhline, y, mark.y)):
            if value is not None:
                draw(value / scale.unit, **_guide_style(mark.meaning))
    _draw_letters(axes, chart, x, y)
    axes.grid()
    return chart


def _series_style(series: Series, colour: str) -> dict[str, Any]:
    look = series.meaning.look
    return {
        "color": colour,
        "linestyle": {"points": "none", "dashed": "--"}.get(series.stroke, "-"),
        "marker": look.picture_marker,
        "markerfacecolor": "white" if look.is_hollow else colour,
        "markersize": 12 if series.meaning is Meaning.ANSWER else 4.5,
        "zorder": 3 if series.stroke == "points" else 2,
    }


def _guide_style(meaning: Meaning) -> dict[str, Any]:
    dashes = "--" if meaning is Meaning.TARGET else ":"
    return {"color": meaning.look.colour, "linewidth": 1.1, "linestyle": dashes}


def _marked_points(series: Series, number: int, x: Scale, y: Scale) -> list[int]:
    """Return the indices of the points that get a marker."""
    across = x.position(series.x)
    shown = np.flatnonzero(np.isfinite(across + y.position(series.y)))
    if series.stroke == "points" or len(shown) <= _MOST_MARKED_POINTS:
        return list(shown)
    # Each line starts elsewhere, so that its markers do not cover those of the others.
    wanted = (np.arange(_MARKERS_ON_A_LINE) + (0.2 + 0.3 * number) % 1) / _MARKERS_ON_A_LINE
    nearest = np.abs(across[shown] - wanted[:, np.newaxis]).argmin(axis=1)
    return list(shown[np.unique(nearest)])


def _draw_intervals(axes: Any, series: Series, x: Scale, y: Scale, colour: str) -> None:
    if series.low is None or series.high is None:
        return
    low = y.in_unit(series.low)
    if y.log:  # An interval that reaches zero runs off the foot of the axis.
        low = np.where(np.isnan(low), 10 ** (y.low - 1), low)
    axes.vlines(x.in_unit(series.x), low, y.in_unit(series.high), color=colour, linewidth=1)


def _draw_letters(axes: Any, chart: Chart, x: Scale, y: Scale) -> None:
    """Write each group's letter after the end of its curve, and further on if another is there."""
    width, height = _LETTER_SIZE
    taken: list[tuple[float, float]] = []
    for series, across, up in curve_ends(chart, x, y):
        if up > 1 - height / 2 and across < 1 - width:
            up = 1 + _TOP_MARGIN + height / 2  # The curve leaves through the top.
        else:
            across += width
            up = max(up, height / 2)
        while any(abs(across - a) < 0.99 * width and abs(up - u) < height for a, u in taken):
            across += width
        taken.append((across, up))
        axes.text(
            _value_at(x, across),
            _value_at(y, up),
            letter(chart, series.group),
            color=chart.colour(series),
            fontsize=8,
            fontweight="bold",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 0.5},
            ha="center",
            va="center",
        )


def _value_at(scale: Scale, position: float) -> float:
    place = scale.low + position * (scale.high - scale.low)
    return 10**place if scale.log else place


def _draw_band(axes: Any, series: Series, x: Scale, y: Scale, colour: str) -> None:
    """Shade between the band's ends. It is open up to the next point with a limit."""
    if series.low is None or series.high is None:
        return
    xs = x.in_unit(series.x)
    low = y.in_unit(series.low)
    axes.fill_between(xs, low, y.in_unit(series.high), color=colour, **_SHADING)
    if not series.has_open_end:
        return
    is_open = np.isposinf(np.asarray(series.high, np.float64))
    for start in np.flatnonzero(is_open[:-1] | is_open[1:]):
        pair = slice(start, start + 2)
        axes.fill_between(xs[pair], low[pair], _value_at(y, 2), color=colour, **_SHADING)
    axes.plot(xs[is_open], np.full(is_open.sum(), _value_at(y, 1)), color=colour, **_ARROW)


def _curve_keys(panels: list[Chart]) -> dict[str, Any]:
    """Return a sample for each entry of the legend, by its label."""
    has_intervals = any(
        longest_interval(panel, *fit_scales(panel)) > _MARKER_HEIGHT for panel in panels
    )
    keys = legend_keys(panels, has_intervals)
    return {f"{key.letter}  {key.label}".strip(): _sample(key) for key in keys}


def _sample(key: Key) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Rectangle

    style: dict[str, Any] = {"color": key.colour}
    if key.series is not None and key.series.stroke == "band":
        return Rectangle((0, 0), 1, 1, color=key.colour, **_SHADING)
    if key.series is not None:
        style = _series_style(key.series, key.colour)
    elif key.mark is not None:
        style = _guide_style(key.mark.meaning)
    elif key.kind == "interval":
        style |= {"marker": "|", "markersize": 10, "linestyle": "none"}
    elif key.kind == "open end":
        style |= _ARROW
    return Line2D([], [], **style)


def _draw_bars(axes: Any, chart: Chart) -> dict[str, Any]:
    """Draw one bar for each category, and return the samples for the legend by their labels."""
    _, scale = fit_scales(chart)
    scale = _set_axis(axes, "x", scale, below=0.12, above=0.03)
    rows = bars_of(chart, scale)
    keys: dict[str, Any] = {}
    for row, bars in enumerate(rows):
        for bar in bars:
            keys |= _draw_bar(axes, row, bar, scale, stands_alone=len(bars) == 1)
    for mark in chart.marks:
        if mark.y is not None and is_inside(scale.position([mark.y])).all():
            keys[mark.label] = axes.axvline(mark.y / scale.unit, **_guide_style(mark.meaning))
    _write_values(axes, chart, rows)
    axes.set_yticks(range(len(chart.categories)), map(_literal, chart.categories))
    axes.set_ylim(len(chart.categories) - 0.5, -0.5)
    axes.grid(axis="x")
    return keys


def _draw_bar(axes: Any, row: int, bar: Bar, scale: Scale, stands_alone: bool) -> dict[str, Any]:
    """Draw a bound as a bar, or a simulation as a marker. Return the samples for the legend."""
    look = bar.series.meaning.look
    length = bar.value / scale.unit
    if not bar.is_estimate:
        return {bar.series.label: axes.barh(row, length, 0.65, color=look.colour, **_BAR)}
    if stands_alone:
        axes.barh(row, length, 0.2, color=look.colour, **_BAR)
    (marker,) = axes.plot(length, row, look.picture_marker, color=look.colour, markersize=5)
    keys = {bar.series.label: marker}
    if bar.interval is not None:
        ends = np.array(bar.interval) / scale.unit
        (keys[INTERVAL],) = axes.plot(ends, [row, row], "|-", color=look.colour, markersize=7)
    return keys


def _write_values(axes: Any, chart: Chart, rows: list[list[Bar]]) -> None:
    """Write the figures to the right of the plot, in one column for each series."""
    indent = 0
    for series in chart.series:
        texts = {
            row: bar.text for row, bars in enumerate(rows) for bar in bars if bar.series is series
        }
        if not texts:
            continue
        indent += 10 + 5 * max(map(len, texts.values()))
        for row, text in texts.items():
            axes.annotate(
                text,
                (1, row),
                xycoords=("axes fraction", "data"),
                xytext=(indent, 0),
                textcoords="offset points",
                color=chart.colour(series),
                fontsize=8,
                ha="right",
                va="center",
            )


def _set_axis(axes: Any, name: str, fitted: Scale, below: float, above: float) -> Scale:
    """Set an axis' limits, ticks and label, and return the scale that the ticks cover.

    `below` and `above` are margins, as shares of the axis.
    """
    scale, ticks = fitted.ruled(9)
    low = _value_at(scale, -below)
    high = _value_at(scale, 1 + above)
    if not scale.log and scale.low == 0:
        low = 0
    axes.set(**{f"{name}scale": "log" if scale.log else "linear"})
    axis = getattr(axes, f"{name}axis")
    axis.set_ticks([value / scale.unit for value, _ in ticks], [_power(text) for _, text in ticks])
    axis.set_minor_formatter("")
    if scale.chosen or scale.high - scale.low > 12:
        axis.minorticks_off()
    axes.set(**{f"{name}lim": (low, high), f"{name}label": _literal(scale.label)})
    return scale


def _power(label: str) -> str:
    """Typeset a label such as `1e-6` as a power of ten."""
    mantissa, _, exponent = label.partition("e")
    if not exponent:
        return label
    factor = ""
    if mantissa != "1":
        factor = rf"{mantissa}\times"
    return f"${factor}10^{{{exponent}}}$"


def _add_legend(figure: Any, keys: dict[str, Any]) -> None:
    """Put the legend below the plot, in as many columns as fit."""
    if not keys:
        return
    labels = [_literal(label) for label in keys]
    room = int(13 * figure.get_figwidth())  # About so many characters fit in an inch.
    columns = max(1, min(len(labels), room // (max(map(len, labels)) + 8)))
    if sum(len(label) + 8 for label in labels) <= room:
        columns = len(labels)
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(labels) / columns))
    figure.legend(list(keys.values()), labels, loc="outside lower center", ncols=columns)
