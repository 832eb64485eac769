"""The characters, labels and legends that the terminal's charts share."""

from collections.abc import Iterable
from typing import NamedTuple

from rich.text import Text

from fjtui.render.chart import Meaning

FAINT = "#808080"
BRAILLE = "braille"
FRAME = "┌┐└┘─│┤┬"


class Glyphs(NamedTuple):
    """The characters that a chart is drawn with."""

    is_ascii: bool
    fill: str
    line: str
    """A character, or `BRAILLE` for eight dots a cell."""
    solid: str
    dashed: str
    horizontal: str
    vertical: str
    target_horizontal: str
    target_vertical: str
    whisker: str
    bar_interval: tuple[str, str, str]
    """The low end, the middle and the high end of an interval on a bar."""
    stem: str
    open_end: str
    frame: str

    def marker(self, meaning: Meaning) -> str:
        """Return the marker of a meaning."""
        return meaning.look.ascii_marker if self.is_ascii else meaning.look.marker

    def guides(self, meaning: Meaning) -> tuple[str, str]:
        """Return the characters of a horizontal and of a vertical guide line."""
        if meaning is Meaning.TARGET:
            return self.target_horizontal, self.target_vertical
        return self.horizontal, self.vertical


UNICODE = Glyphs(
    is_ascii=False,
    fill="▒",
    line=BRAILLE,
    solid="─",
    dashed="╌",
    horizontal="┈",
    vertical="┊",
    target_horizontal="╍",
    target_vertical="╏",
    whisker="│",
    bar_interval=("├", "─", "┤"),
    stem="━",
    open_end="↑",
    frame=FRAME,
)
ASCII = Glyphs(
    is_ascii=True,
    fill="#",
    line=".",
    solid=".",
    dashed="'",
    horizontal="-",
    vertical=":",
    target_horizontal="=",
    target_vertical="!",
    whisker="|",
    bar_interval=("[", "-", "]"),
    stem="=",
    open_end="^",
    frame="++++-|++",
)


def printable(text: str, style: str = "") -> Text:
    """Return a user's text as one line, with no character that a terminal would act on."""
    return Text("".join(c if c.isprintable() else " " for c in text), style)


def legend_lines(keys: Iterable[tuple[Text, str]], width: int, most: int) -> list[Text]:
    """Put each key before its label, and wrap them into at most `most` lines."""
    rows: list[list[Text]] = []
    for key, label in keys:
        if not label:
            continue
        entry = Text.assemble(key, " ", printable(label))
        if not rows or sum(e.cell_len + 3 for e in rows[-1]) + entry.cell_len > width:
            rows.append([])
        rows[-1].append(entry)
    if len(rows) > most:
        hidden = sum(map(len, rows[most:])) + 1
        rows = rows[:most]
        rows[-1][-1] = Text(f"+{hidden} more", FAINT)
    return [Text("   ").join(row) for row in rows]
