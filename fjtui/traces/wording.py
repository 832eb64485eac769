"""Phrases that the readers' messages share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fjtui.engine.notes.reading import grave

_LISTED = 5


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as `1 task` or `1,200 tasks`."""
    if count == 1:
        return f"{count:,} {noun}"
    return f"{count:,} {noun}s"


def quoted(text: str) -> str:
    """Quote a file's text, shortened and without control characters."""
    if len(text) > 40:
        text = text[:37] + "..."
    return repr(text)


def printable(text: str) -> str:
    """Write a name from a file on one line and without control characters."""
    return repr(text)[1:-1]


def listed(items: Sequence[str], most: int = _LISTED) -> str:
    """Write the first few items, with dots for any others."""
    text = ", ".join(items[:most])
    if len(items) > most:
        text += ", ..."
    return text


@dataclass
class Skipped:
    """Counts skipped lines, and remembers where the first few are."""

    count: int = 0
    places: list[str] = field(default_factory=list)

    def add(self, place: str) -> None:
        """Count one more, which was skipped at this place."""
        self.count += 1
        if self.count <= _LISTED + 1:
            self.places.append(place)

    def warnings(self, noun: str) -> list[str]:
        """Return one warning, or none if nothing was skipped."""
        if not self.count:
            return []
        return [f"skipped {counted(self.count, noun)} ({listed(self.places)})"]


def failed_requests(failed: int, total: int, mend: str | None = None) -> str:
    """Return the warning that failed requests are among the times."""
    fact = f"{failed:,} of {counted(total, 'request')} failed, and their times are included"
    if mend:
        return grave(f"{fact}; {mend} leaves them out")
    return grave(fact)
