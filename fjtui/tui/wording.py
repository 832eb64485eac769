"""The engine's messages and help texts, in the explorer's spelling."""

import re

from rich.text import Text
from textual.content import Content, Span

from fjtui.render.terminal_text import printable

_FLAG = re.compile(r"(?P<command>\bfj \w+(?: --[\w-]+)+)|(?<![^\s(])--(?P<name>[a-z][a-z-]*)")
_THEME_STYLES = {
    "bold green": "bold $text-success",
    "bold yellow": "bold $text-warning",
    "bold red": "bold $text-error",
}
"""The theme's colours for those of a report, which may be too pale on a light background."""
_EXPLAIN_FLAG = "--explain"
_EXPLAIN_KEY = "Ctrl+X"


def without_dashes(text: str) -> str:
    """Spell each option as its field's label. A shell command in the text keeps its flags."""
    text = text.replace(_EXPLAIN_FLAG, _EXPLAIN_KEY)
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


def styled_for_screen(text: Text) -> Content:
    """Return a report's line with its styles, and with each option spelled as its field's label."""
    spans = [
        Span(span.start, span.end, _THEME_STYLES.get(str(span.style), str(span.style)))
        for span in text.spans
    ]
    whole = _THEME_STYLES.get(str(text.style), str(text.style))
    content = Content(text.plain, spans).stylize_before(whole)
    for match in reversed(list(_FLAG.finditer(content.plain))):
        if match["name"]:
            content = content[: match.start()] + content[match.start("name") :]
    return content
