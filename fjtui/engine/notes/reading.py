"""The weights of a reader's warnings, which each reader words itself.

A warning without a weight is decisive: it tells of a guess, or of something that was left out.
"""

from fjtui.engine.notes.note import Note, NoteTemplate, Weight

_GRAVE = NoteTemplate(Weight.GRAVE, "{warning}")
_MINOR = NoteTemplate(Weight.MINOR, "{warning}")


def grave(warning: str) -> Note:
    """Mark a warning that data is lost, or that the times may not be what they seem."""
    return _GRAVE(warning=warning)


def minor(warning: str) -> Note:
    """Mark a warning about something that was plainly no part of the times, such as a comment."""
    return _MINOR(warning=warning)
