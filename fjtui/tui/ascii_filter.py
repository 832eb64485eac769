"""Turns the whole screen into ASCII, Textual's own borders and scrollbars included."""

from functools import cache

from rich.cells import cell_len
from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

from fjtui.render.encoding import in_ascii

_SYMBOLS = dict(zip("↑↓←→▴▾▸━─│·╳", "^v<>^v>=-|.x", strict=True))
_SYMBOLS |= dict.fromkeys("┏┓┗┛┃", "#")  # The frame of the panel that has the focus.


class AsciiFilter(LineFilter):
    """Replaces each character by ASCII of the same width, so that the layout holds."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            each if each.text.isascii() else each._replace(text="".join(map(_stand_in, each.text)))
            for each in segments
        ]


@cache
def _stand_in(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if "\u2500" <= character <= "\u257f":  # Box Drawing
        return "+"
    if "\u2580" <= character <= "\u259f":  # Block Elements, of which scrollbars are made
        return " "
    width = cell_len(character)
    return in_ascii(character)[:width].ljust(width)
