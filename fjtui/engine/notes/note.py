"""A note on a result: a sentence for people, which also knows what it is about."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple


class Weight(IntEnum):
    """How much a note matters to a decision. The heaviest sorts first."""

    GRAVE = 0
    """The answer may be far off, or holds only until something goes wrong."""
    DECISIVE = 1
    """It could change what the reader decides or does next."""
    MINOR = 2
    """It explains the method, or states a limit that every such answer has."""


class Note(str):
    """A note's text. It is a plain string to programs, and JSON holds only the text."""

    template: "NoteTemplate"
    facts: Mapping[str, object]
    """The values that were put into the template."""


class NoteTemplate(NamedTuple):
    """The wording of a note, with a `str.format` field for each fact. Calling it gives the note."""

    weight: Weight
    wording: str

    def __call__(self, **facts: object) -> Note:
        note = Note(self.wording.format(**facts))
        note.template = self
        note.facts = facts
        return note


def weight_of(note: str) -> Weight:
    """Return a note's weight. Plain text is decisive, so that nothing is hidden by chance."""
    if isinstance(note, Note):
        return note.template.weight
    return Weight.DECISIVE
