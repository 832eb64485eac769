"""The panel at the top of the screen, which holds a view's answer and says what the view does."""

from collections.abc import Sequence
from enum import Enum

from rich.text import Text
from textual.app import ComposeResult
from textual.content import Content
from textual.widget import Widget
from textual.widgets import Static

from fjtui.engine.verdict import Verdict
from fjtui.render.quantities import percent
from fjtui.render.verdicts import is_settled
from fjtui.tui.wording import for_screen, styled_for_screen

_BORDER_MARGIN = 2
"""The columns by which a border's caption must be shorter than the text inside the panel."""


class Tone(Enum):
    """What kind of answer the panel holds. The value is its title, and the name picks a colour."""

    PLAIN = "Answer"
    MET = "Target met"
    MISSED = "Target NOT met"
    UNSURE = "Target in doubt"
    ALARM = "Answer, with a warning"
    FAILED = "No answer"

    @classmethod
    def of_verdict(cls, verdict: Verdict | None) -> "Tone":
        """Return the tone of an answer with this verdict, or with no target."""
        if verdict is None:
            return cls.PLAIN
        if not is_settled(verdict):
            return cls.UNSURE
        return cls.MET if verdict.met else cls.MISSED


class _Lines(Static):
    """Text that changes without a new layout of the screen, as long as its height stays."""

    def show(self, content: Content) -> None:
        if content == self.content:
            return
        width, height = self.size
        self.update(content, layout=not width or content.get_height({}, width) != height)


class StatusLine(_Lines):
    """What the view is doing. It stands in the panel's lower border, unless it is too long."""

    def __init__(self, panel: Widget) -> None:
        super().__init__()
        self.display = False
        self.text = ""
        self._panel = panel
        self._hint = ""

    def say(
        self, text: str, fraction: float | None = None, *, hint: str = "", problem: bool = False
    ) -> None:
        """Show the text, with the share that is done, and with `hint` if there is room."""
        if fraction is not None:
            text = f"{text} {percent(round(fraction, 2))}"
        self.text = text
        self._hint = hint
        self.set_class(problem, "problem")
        self.place()

    def place(self) -> None:
        """Put the text in the border, or else on lines of its own."""
        room = (self._panel.size.width or self.app.size.width) - _BORDER_MARGIN
        content = for_screen(self.text)
        with_hint = content + f" · {self._hint}"
        if self._hint and with_hint.cell_length <= room:
            content = with_hint
        self.display = self.has_class("problem") or content.cell_length > room
        if self.display:
            self.show(content)
            content = Content()
        self._panel.border_subtitle = content


class AnswerPanel(Widget):
    """An answer in the words of the command line, in a frame that has its verdict's colour."""

    def __init__(self) -> None:
        super().__init__()
        self.status = StatusLine(self)
        self.tone = Tone.PLAIN
        self.border_title = self.tone.value
        self._lines = _Lines(Content.styled("The answer is on its way.", "dim"), classes="answer")

    @property
    def text(self) -> str:
        """The answer, without its styles."""
        return str(self._lines.content)

    def compose(self) -> ComposeResult:
        yield self._lines
        yield self.status

    def show(self, answer: Sequence[Text], tone: Tone, *, is_final: bool = True) -> None:
        """Show these lines in place of the last answer.

        One that is not final takes at least the rows of the last, so that the chart does not jump.
        """
        content = Content("\n").join(map(styled_for_screen, answer))
        width, height = self._lines.size
        if width and not is_final and self.tone is not Tone.FAILED:
            content += "\n" * (height - content.get_height({}, width))
        self._show(content, tone)

    def show_failure(self, reason: str) -> None:
        """Say why there is no answer."""
        self._show(for_screen(reason), Tone.FAILED)

    def _show(self, content: Content, tone: Tone) -> None:
        self._lines.show(content)
        if tone is not self.tone:
            self.remove_class(self.tone.name.lower())
            self.add_class(tone.name.lower())
            self.tone = tone
            self.border_title = tone.value

    def on_resize(self) -> None:
        self.status.place()
