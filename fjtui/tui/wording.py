"""The engine's messages and help texts, in the explorer's spelling."""

import re

from textual.content import Content

from fjtui.render.terminal_text import printable

_FLAG = re.compile(r"(?P<command>\bfj \w+(?: --[\w-]+)+)|(?<![^\s(])--(?P<name>[a-z][a-z-]*)")


def without_dashes(text: str) -> str:
    """Spell each option as its field's label. A shell command in the text keeps its flags."""
    return _FLAG.sub(lambda match: match["command"] or match["name"], text)


def for_screen(text: str) -> Content:
    """Return a message as one line of plain text, with the fields that it names in bold."""
    text = printable(text).plain
    parts: list[str | tuple[str, str]] = []
    end = 0
    for match in _FLAG.finditer(text):
        parts += [text[end : match.start()], match["command"] or (match["name"], "bold")]
        end = match.end()
    return Content.assemble(*parts, text[end:])
