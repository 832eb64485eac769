"""The line of views at the top, and the line of keys at the bottom.

Each is one widget on one line, which leaves an 80×24 terminal its room for the chart.
"""

from collections.abc import Sequence

from textual.content import Content
from textual.reactive import reactive
from textual.widget import Widget

from fjtui.tui.keys import Command
from fjtui.tui.views.catalogue import VIEWS


class Bar(Widget):
    ALLOW_SELECT = False

    def __init__(self) -> None:
        super().__init__()
        self.auto_links = False


class TabBar(Bar):
    active = reactive("")

    def render(self) -> Content:
        parts = ["[b $text-accent] fj [/]"]
        for title, view in VIEWS.items():
            style, key = "$foreground", "$text-muted"
            if title == self.active:
                style, key = "b $block-cursor-foreground on $block-cursor-background", "not b"
            shown = f"[{key}]{view.key.upper()}[/] {title}"
            parts.append(f"[{style}][@click=screen.show('{title}')] {shown} [/][/]")
        return Content.from_markup(" ".join(parts))


class KeyBar(Bar):
    """As many of the commands as fit, the most needed first."""

    commands: reactive[Sequence[Command]] = reactive(())

    def render(self) -> Content:
        room, shown = self.size.width + 1, set()
        for command in sorted(self.commands, key=lambda command: command.rank):
            room -= len(f"{command.short_key} {command.hint}  ")
            if room >= 0:
                shown.add(command)
        hints = (
            f"[@click={c.action if '.' in c.action else 'screen.' + c.action}]"
            f"[b $footer-key-foreground]{c.short_key}[/] {c.hint}[/]"
            for c in self.commands
            if c in shown
        )
        return Content.from_markup(" " + "  ".join(hints))
