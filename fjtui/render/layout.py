"""The one order in which every report for people is laid out: the answer first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.console import Group, RenderableType
from rich.text import Text

from fjtui.engine.notes.note import Weight, weight_of
from fjtui.render.next_step import NextStep
from fjtui.render.report import page, remarks
from fjtui.render.terminal_text import printable

Remark = tuple[str, str]
"""A short label and a paragraph."""


@dataclass(frozen=True, kw_only=True)
class Report:
    """A result in words, from the most to the least important part."""

    answer: Sequence[Text]
    """The first line answers the question, and says whether that is exact, proven or estimated.

    Further lines hold the rest of the answer, such as the share of jobs that fail.
    """
    subject: RenderableType | None = None
    """A line on what was asked about: the system, or the file."""
    evidence: Sequence[RenderableType | None] = ()
    """The tables behind the answer."""
    findings: Sequence[Remark] = ()
    """Further facts that could change a decision, such as a cost or a bottleneck."""
    notes: Sequence[str] = ()
    """The result's notes. Their weight decides where each stands, and whether it is shown."""
    footer: str = ""
    """A sentence on what the answer rests on. An explained report has `methods` in its place."""
    methods: Sequence[Remark] = ()
    """How each figure came about. They are shown only in an explained report."""
    next_step: NextStep | None = None
    is_explained: bool = False
    """Whether the methods and the minor notes are shown, as with --explain."""

    def __rich__(self) -> Group:
        return page(Group(*self.answer), self.details)

    @property
    def details(self) -> Group:
        """All that follows the answer."""
        return page(
            remarks(self._notes("Warning", Weight.GRAVE)),
            self.subject,
            *self.evidence,
            remarks([*self.findings, *self._notes("Note", Weight.DECISIVE)]),
            self._explanation(),
            self.next_step,
        )

    def _notes(self, label: str, weight: Weight) -> Iterator[Remark]:
        for note in dict.fromkeys(self.notes):
            if weight_of(note) is weight:
                yield label, note

    def _explanation(self) -> RenderableType | None:
        minor_notes = list(self._notes("Note", Weight.MINOR))
        if self.is_explained and self.methods:
            return remarks([*self.methods, *minor_notes])
        if self.is_explained:
            return page(_dimmed(self.footer), remarks(minor_notes))
        hint = ""
        if self.methods:
            hint = "--explain shows the method."
        elif minor_notes:
            hint = "--explain shows more."
        return _dimmed(f"{self.footer} {hint}".strip())


def _dimmed(sentence: str) -> Text | None:
    if not sentence:
        return None
    return printable(sentence, "dim")
