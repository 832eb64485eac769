import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fjtui.engine.errors import InputError
from fjtui.render.chart import Axis, Chart, Mark, Meaning, Series, target_mark
from fjtui.render.picture import picture, picture_format
from fjtui.render.scales import fit_scales
from fjtui.render.terminal_chart import draw


def curve(*fields, meaning=Meaning.SIMULATED, **named):
    return Series(*fields, meaning=meaning, **named)


T = np.linspace(0, 40, 100)
TAILS = Chart(
    "[bold]$title$\x1b",
    Axis("t", seconds=True),
    Axis("P", log=True, low=1e-6, high=1),
    [
        curve("upper", T, 8 * np.exp(-T / 2), meaning=Meaning.BOUND),
        curve("lower", T, np.exp(-T), stroke="dashed", meaning=Meaning.LOWER_BOUND),
    ],
    [Mark("p99", 20, 1e-2)],
)
BARS = Chart(
    "ranking",
    Axis(),
    Axis("p99"),
    [curve("bound", [0, 1, 2], [2, None, 8], [1, None, 7], [3, None, 9], meaning=Meaning.BOUND)],
    [target_mark(False, y=5)],
    ["first", "unstable", "last"],
)


def lines(chart, width=80, height=24, ascii_only=False):
    return draw(chart, width, height, ascii_only).plain.splitlines()


def ticks(axis, values, most=8):
    scale = fit_scales(Chart("", axis, axis, [curve("", values, values)]))[0]
    return [label for _, label in scale.ticks(most)]


def test_a_point_lies_at_its_ticks():
    axes = Axis("x", low=0, high=10), Axis("y", log=True, low=1e-6, high=1)
    shown = lines(Chart("", *axes, [curve("", [4], [1e-4], stroke="points")]))
    row = next(line for line in shown if "●" in line)
    assert row.startswith("1e-4┤")
    assert shown[-2][row.index("●")] == "4"


def test_a_line_is_clipped_at_the_frame_and_breaks_at_a_missing_value():
    axes = Axis("x", low=0, high=10), Axis("y", low=0, high=10)
    far = curve("", [-1e200, 2, 4, 6, 8, 8.001], [5, 5, None, 5, 5, 1e200])
    rows = [line[3:-1] for line in lines(Chart("", *axes, [far]), 25, 16, ascii_only=True)[2:13]]
    assert [cell != " " for cell in rows[5]] == [c <= 4 or 12 <= c <= 16 for c in range(21)]
    assert all(row.split() and row[16] != " " for row in rows[:5])
    assert not "".join(rows[6:]).strip()


def test_threads_do_not_draw_on_each_others_figure():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lines, [TAILS, BARS] * 8)) == [lines(TAILS), lines(BARS)] * 8


def test_series_differ_by_marker_and_the_legend_is_below_the_plot():
    *plot, legend = lines(TAILS)
    assert legend.split() == ["─▼─", "upper", "╌△╌", "lower", "┈┊", "p99"]
    assert {"▼", "△", "┈", "┊"} <= set("".join(plot))
    assert "[bold]$title$" in plot[0]
    assert "\x1b" not in plot[0]
    assert plot[-1].strip() == "t (s)"


@pytest.mark.parametrize("chart", [TAILS, BARS])
def test_plain_ascii(chart):
    assert "".join(lines(chart, ascii_only=True)).isascii()


def test_bars_are_in_proportion():
    _, first, unstable, last, _, _ = lines(BARS)
    assert first.count("▒") == pytest.approx(last.count("▒") / 4, abs=1)
    assert (first[-1], unstable[-1], last[-1]) == ("2", "-", "8")


def test_tidy_ticks():
    assert ticks(Axis(), [0.3, 37]) == ["0", "5", "10", "15", "20", "25", "30", "35"]
    assert ticks(Axis(), [1, 2, 3]) == ["1", "2", "3"]
    assert ticks(Axis(log=True, chosen=[1, 2, 4, 8]), [1, 2, 4, 8]) == ["1", "2", "4", "8"]
    assert ticks(Axis(log=True), [1e-300, 1], 4) == ["1e-300", "1e-200", "1e-100", "1"]
    assert ticks(Axis(seconds=True), [0.001, 0.2], 3) == ["0", "100", "200"]


ANY_VALUE = st.sampled_from([None, math.nan, math.inf, -1.0, 0.0, 1e-300, 1e-9, 1.0, 3.0, 1e200])


@given(
    st.lists(st.tuples(ANY_VALUE, ANY_VALUE, ANY_VALUE), max_size=5),
    st.tuples(st.booleans(), st.booleans(), ANY_VALUE, ANY_VALUE),
    st.sampled_from(["line", "dashed", "points", "line+points"]),
    st.sampled_from([(1, 1), (12, 7), (40, 10), (80, 24)]),
    st.sampled_from([(), ("a", "b")]),
)
def test_any_data_fits_any_size(points, axes, stroke, size, categories):
    x, y, high = ([point[place] for point in points] for place in range(3))
    x_axis, y_axis = Axis("x", axes[0]), Axis("y", *axes[1:])
    series, marks = [curve("s", x, y, y, high, stroke)], [Mark("m", 1, axes[2])]
    shown = lines(Chart("title", x_axis, y_axis, series, marks, categories), *size)
    assert max(map(len, shown)) <= size[0]
    assert len(shown) <= size[1]


def test_a_long_legend_says_what_it_leaves_out():
    many = [curve(f"curve number {n}", [0, 1], [0, n]) for n in range(40)]
    assert lines(Chart("", Axis(), Axis(), many), 60, 15)[-1].endswith("more")


@pytest.mark.parametrize(
    ("chart", "format", "start"),
    [(TAILS, "png", b"\x89PNG"), (BARS, "pdf", b"%PDF"), (TAILS, "svg", b"<?xml")],
)
def test_pictures(chart, format, start):
    pytest.importorskip("matplotlib")
    assert picture(chart, picture_format(f"a.{format.upper()}")).startswith(start)


def test_a_picture_needs_a_known_ending_and_the_extra(monkeypatch):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        picture_format("a.jpg")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match="'plot' extra"):
        picture_format("a.png")


def test_a_mark_does_not_change_the_ticks_of_doubling_sizes():
    sizes = [2, 4, 8, 16, 32, 64]
    axis = Axis(log=True, chosen=sizes)
    x, _ = fit_scales(Chart("", axis, Axis(), [curve("", sizes, sizes)], [Mark("", x=23)]))
    assert [float(label) for _, label in x.ticks(6)] == sizes


@pytest.mark.parametrize("values", [[2, 3, 64], [8.1, 30], [1, 3, 8], [3, 6, 48], [0.11, 0.9]])
@pytest.mark.parametrize("most", [3, 5, 9])
def test_ticks_reach_both_halves_of_a_short_log_axis(values, most):
    shown = [float(label) for label in ticks(Axis(log=True), values, most)]
    middle = math.sqrt(values[0] * values[-1])
    assert min(shown) < middle < max(shown)


def band(high):
    series = curve(
        "range", [0, 5, 10], [4, 4, 4], [2, 2, 2], high, stroke="band", meaning=Meaning.RANGE
    )
    return Chart("", Axis("x"), Axis("y", low=0, high=10), [series])


def test_a_band_covers_its_range_and_no_more():
    shaded = [line for line in lines(band([6, 6, 6]), height=17) if "░░░" in line]
    # The plot has eleven rows, one for each whole number.
    assert len(shaded) == 5
    assert (shaded[0].split()[0][0], shaded[-1].split()[0][0]) == ("6", "2")


@pytest.mark.parametrize(("ascii_only", "arrow"), [(False, "↑"), (True, "^")])
def test_an_open_band_has_arrows_up_to_the_next_limit(ascii_only, arrow):
    shown = lines(band([math.inf, 6, 6]), ascii_only=ascii_only)
    top = next(line for line in shown if arrow in line)
    assert top.startswith("10")
    assert top.rindex(arrow) == pytest.approx(40, abs=2)
    assert f"{arrow} no upper limit" in shown[-1]
