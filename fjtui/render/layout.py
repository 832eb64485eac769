"""The one order in which every report for people is laid out: the answer first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rich.console import Group, RenderableType
from rich.text import Text

from fjtui.engine.notes.note import Weight, weight_of
from fjtui.render.next_step import NextStep
from fjtui.render.report import page, remarks
from fjtui.render.terminal_text import printable
from fjtui.traces.wording import counted

_COLUMNS = 80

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
    minor_evidence: Mapping[str, RenderableType] = field(default_factory=dict)
    """Tables that only an explained report shows, each under a name such as `the fitted laws`."""
    findings: Sequence[Remark] = ()
    """Further facts that could change a decision, such as a cost or a bottleneck."""
    notes: Sequence[str] = ()
    """The result's notes. Their weight decides where each stands, and whether it is shown."""
    most_notes: int | None = None
    """Unless the report is explained, it shows only so many notes, and counts the others."""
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
        evidence = list(self.evidence)
        if self.is_explained:
            evidence += self.minor_evidence.values()
        return page(
            remarks(self._notes("Warning", Weight.GRAVE)),
            self.subject,
            *evidence,
            remarks([*self.findings, *self._notes("Note", Weight.DECISIVE)]),
            self._explanation(),
            self.next_step,
        )

    @property
    def _ranked_notes(self) -> list[str]:
        return sorted(dict.fromkeys(self.notes), key=weight_of)

    def _notes(self, label: str, weight: Weight) -> Iterator[Remark]:
        notes = self._ranked_notes
        if not self.is_explained:
            notes = notes[: self.most_notes]
        for note in notes:
            if weight_of(note) is weight:
                yield label, note

    def _explanation(self) -> RenderableType | None:
        minor_notes = list(self._notes("Note", Weight.MINOR))
        if self.is_explained and self.methods:
            return remarks([*self.methods, *minor_notes])
        if self.is_explained:
            return page(_dimmed(self.footer), remarks(minor_notes))
        hint = ""
        if unshown := [*self._unshown_notes(), *self.minor_evidence]:
            hint = f"--explain shows {_joined(unshown)}."
        elif self.methods:
            hint = "--explain shows the method."
        elif minor_notes:
            hint = "--explain shows more."
        line = f"{self.footer} {hint}".strip()
        if hint and len(self.footer) <= _COLUMNS < len(line):
            return Group(printable(self.footer, "dim"), Text(hint, "dim"))
        return _dimmed(line)

    def _unshown_notes(self) -> list[str]:
        """Count what a report with `most_notes` holds back, as `2 more warnings`."""
        if self.most_notes is None:
            return []
        minor = sum(weight_of(note) is Weight.MINOR for note in self._ranked_notes)
        weighty = len(self._ranked_notes) - minor
        counts = []
        if weighty > self.most_notes:
            counts.append(counted(weighty - self.most_notes, "more warning"))
        if minor:
            counts.append(counted(minor, "minor note"))
        return counts


def _joined(phrases: list[str]) -> str:
    *others, last = phrases
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def _dimmed(sentence: str) -> Text | None:
    if not sentence:
        return None
    return printable(sentence, "dim")
