"""A meaning looks the same everywhere, and a legend names what is drawn and nothing else."""

from pathlib import Path

import numpy as np
import pytest

from fjtui.render.chart import Axis, Chart, Mark, Meaning, Series, target_mark
from fjtui.render.picture import picture
from fjtui.render.terminal_chart import draw

X = [0, 5, 10]
MARKED = [meaning for meaning in Meaning if meaning.look.marker]


def chart_of(*series, marks=()):
    return Chart("", Axis("x", low=0, high=10), Axis("y", low=0, high=10), series, marks)


def plot_and_legend(chart, width=80, height=24, ascii_only=False):
    lines = draw(chart, width, height, ascii_only).plain.splitlines()
    label = [line.strip() for line in lines].index("x")
    return lines[2 : label - 2], "   ".join(lines[label + 1 :])


def picture_legend(chart, monkeypatch):
    pytest.importorskip("matplotlib")
    figures = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda self, *_, **__: figures.append(self)
    )
    picture(chart, "png")
    return [text.get_text() for text in figures[0].legends[0].get_texts()]


def test_no_two_meanings_look_alike():
    looks = [meaning.look for meaning in MARKED]
    assert len({meaning.look.colour for meaning in Meaning}) == len(Meaning)
    assert len({look.marker for look in looks}) == len(looks)
    assert len({look.ascii_marker for look in looks}) == len(looks)
    assert len({(look.picture_marker, look.is_hollow) for look in looks}) == len(looks)


def test_the_manual_lists_every_marker():
    manual = (Path(__file__).parents[2] / "docs" / "figures.md").read_text(encoding="utf-8")
    for meaning in MARKED:
        assert f"| {meaning.look.marker} | `{meaning.look.ascii_marker}` |" in manual


@pytest.mark.parametrize("stroke", ["line", "dashed", "line+points"])
def test_markers_sit_on_data_points_only(stroke):
    x = [0, 1, 7, 10]
    chart = chart_of(Series("a", x, [5] * 4, stroke=stroke, meaning=Meaning.EXACT))
    # The plot has 61 columns, six for each unit of x.
    plot, _ = plot_and_legend(chart, width=65)
    columns = {index for row in plot for index, cell in enumerate(row[3:]) if cell == "◆"}
    assert columns
    assert columns <= {6 * value for value in x}


def test_what_cannot_be_seen_is_not_in_the_legend(monkeypatch):
    chart = chart_of(
        Series("seen", X, [1, 2, 3], [1, 2, 3], [1, 2, 3], "points", meaning=Meaning.SIMULATED),
        Series("above", X, [20, 30, 40], meaning=Meaning.THEOREM),
        Series("missing", X, [None] * 3, meaning=Meaning.EXACT),
        marks=[Mark("far off", y=50)],
    )
    assert plot_and_legend(chart)[1] == "● seen"
    assert picture_legend(chart, monkeypatch) == ["seen"]


def test_intervals_bands_and_guides_are_in_the_legend(monkeypatch):
    ends = {"low": [2, 2, 2], "high": [8, 8, 8]}
    chart = chart_of(
        Series("simulated", X, [5] * 3, stroke="points", meaning=Meaning.SIMULATED, **ends),
        Series("range", X, [5] * 3, stroke="band", meaning=Meaning.RANGE, **ends),
        marks=[target_mark(False, y=9), Mark("safe", x=3)],
    )
    entries = ["● simulated", "░░ range", "│ 95% interval", "╍╍ target: 9", "┊ safe"]
    assert plot_and_legend(chart)[1].split("   ") == entries
    assert picture_legend(chart, monkeypatch) == [entry.split(" ", 1)[1] for entry in entries]


@pytest.mark.parametrize(("factor", "sign"), [(1, "="), (1.01, "~")])
def test_curves_that_cover_each_other_share_an_entry(factor, sign):
    y = np.array([1.0, 2.0, 3.0])
    chart = chart_of(
        Series("refined", X, factor * y, meaning=Meaning.BOUND),
        Series("exact", X, y, meaning=Meaning.EXACT),
    )
    assert plot_and_legend(chart)[1] == f"─◆─ refined {sign} exact"


def test_a_lone_point_is_not_lost_under_other_markers():
    chart = chart_of(
        Series("exact", X, [1, None, None], meaning=Meaning.EXACT),
        Series("simulated", X, [1, 2, 3], stroke="points", meaning=Meaning.SIMULATED),
    )
    plot, legend = plot_and_legend(chart)
    assert "◆" in "".join(plot)
    assert legend == "◆ exact   ● simulated"


def groups(heights):
    return chart_of(
        *(
            Series("bound", X, [height] * 3, meaning=Meaning.BOUND, group=f"k={number}")
            for number, height in enumerate(heights, 1)
        )
    )


@pytest.mark.parametrize("ascii_only", [False, True])
def test_a_terminal_draws_fewer_curves_letters_their_ends_and_says_so(ascii_only):
    plot, legend = plot_and_legend(groups(range(11)), ascii_only=ascii_only)
    assert legend.startswith("A k=1   B k=3   C k=5   D k=7   E k=9   F k=11")
    assert "6 of 11 curves shown" in legend
    assert [cell for row in plot for cell in row[-4:] if cell.isupper()] == list("FEDCBA")


def test_a_picture_draws_all_curves(monkeypatch):
    assert len(picture_legend(groups(range(11)), monkeypatch)) == 11 + 1


def test_equal_groups_are_one_curve():
    assert plot_and_legend(groups([2, 2, 5]))[1].startswith("A k=1 and k=2   B k=3")


@pytest.mark.parametrize("simulated", [9.9, 10.1])
def test_noise_does_not_change_the_colour_of_a_bar(simulated):
    series = [
        Series("bound", [0, 1], [10, None], meaning=Meaning.BOUND),
        Series("simulated", [0, 1], [simulated, 5], meaning=Meaning.SIMULATED),
    ]
    drawn = draw(Chart("", Axis(), Axis("p99"), series, categories=["a", "b"]), 80, 10)
    _, both, alone, *_ = drawn.split()
    assert both.plain.count("▒") > 50
    assert both.plain.count("●") == 1
    (fill,) = [span for span in both.spans if span.start <= 10 < span.end]
    assert fill.style.color.name == Meaning.BOUND.look.colour
    assert "━●" in alone.plain
    assert "▒" not in alone.plain
