"""What curves and bars share in the terminal: their characters and the legend."""

from collections.abc import Iterable
from typing import NamedTuple

from rich.text import Text

FAINT = "#808080"
BRAILLE = "braille"


class Glyphs(NamedTuple):
    markers: str
    fills: str
    line: str
    """A character, or `BRAILLE` for eight dots a cell."""
    solid: str
    dashed: str
    level: str
    upright: str
    whisker: str
    frame: str

    def marker(self, place: int) -> str:
        return self.markers[place % len(self.markers)]

    def fill(self, place: int) -> str:
        return self.fills[place % len(self.fills)]


UNICODE = Glyphs("●▲■◆○△□◇×▼+▽", "█▒▓░", BRAILLE, "─", "╌", "┈", "┊", "│", "┌┐└┘─│┤┬")
ASCII = Glyphs("*o#x+@%&vs$^", "#=*+", ".", ".", "'", "-", ":", "|", "++++-|++")


def line_of(text: str, style: str = "") -> Text:
    """A user's text as one line, with no character that a terminal would act on."""
    return Text("".join(c if c.isprintable() else " " for c in text), style)


def legend_lines(keys: Iterable[tuple[Text, str]], width: int, most: int) -> list[Text]:
    """Each key before its label, flowed into at most `most` lines."""
    rows: list[list[Text]] = []
    for key, label in keys:
        if not label:
            continue
        entry = Text.assemble(key, " ", line_of(label))
        if not rows or sum(e.cell_len + 3 for e in rows[-1]) + entry.cell_len > width:
            rows.append([])
        rows[-1].append(entry)
    if len(rows) > most:
        hidden = sum(map(len, rows[most:])) + 1
        rows = rows[:most]
        rows[-1][-1] = Text(f"+{hidden} more", FAINT)
    return [Text("   ").join(row) for row in rows]
