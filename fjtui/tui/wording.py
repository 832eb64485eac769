"""The engine's messages and help texts, in the explorer's spelling."""

import re

from rich.text import Text
from textual.content import Content, Span

from fjtui.render.terminal_text import printable

_FLAG = re.compile(
    r"(?P<command>\bfj \w+(?: --[\w-]+)+)"
    r"|(?:\b(?P<verb>[Uu]se|[Aa]dd|[Gg]ive) (?=--sim\b))?(?<![^\s(])--(?P<name>[a-z][a-z-]*)"
    r"(?P<before_value>(?= (?:\d|(?:sim|bound|unlimited)\b)))?"
)
_CONDITION = re.compile(r" \S+=")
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
    return _FLAG.sub(lambda match: match["command"] or "".join(_as_field(match)), text)


def _as_field(flag: re.Match[str]) -> tuple[str, str, str]:
    """Return the label for a flag, between the words before and after it.

    `--by sim` becomes `by = sim`, and `use --sim` becomes `tick sim`.
    """
    before = ""
    if flag["verb"]:
        before = "Tick " if flag["verb"].istitle() else "tick "
    after = ""
    if flag["before_value"] is not None:
        after = " ="
    if flag["name"] == "where" and _CONDITION.match(flag.string, flag.end()):
        after = ":"
    return before, flag["name"], after


def for_screen(text: str) -> Content:
    """Return a message as one line of plain text, with the fields that it names in bold."""
    text = printable(text).plain
    parts: list[str | tuple[str, str]] = []
    end = 0
    for match in _FLAG.finditer(text):
        if match["name"]:
            before, label, after = _as_field(match)
            parts += [text[end : match.start()], before, (label, "bold"), after]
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
            before, _, after = _as_field(match)
            label = content[match.start("name") : match.end()]
            content = content[: match.start()] + before + label + after + content[match.end() :]
    return content
