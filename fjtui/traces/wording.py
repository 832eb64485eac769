"""Phrases that the readers' messages share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

_LISTED = 5


def counted(count: int, noun: str) -> str:
    """`1 task`, `1,200 tasks`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A file's text, short and without control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def printable(text: str) -> str:
    """A name from a file, on one line and without control characters."""
    return repr(text)[1:-1]


def listed(items: Sequence[str], most: int = _LISTED) -> str:
    """The first few items."""
    return ", ".join(items[:most]) + (", ..." if len(items) > most else "")


@dataclass
class Skipped:
    """Counts skipped lines, and remembers where the first few are."""

    count: int = 0
    places: list[str] = field(default_factory=list)

    def add(self, place: str) -> None:
        self.count += 1
        if self.count <= _LISTED + 1:
            self.places.append(place)

    def warnings(self, noun: str) -> list[str]:
        """One warning, or none if nothing was skipped."""
        if not self.count:
            return []
        return [f"skipped {counted(self.count, noun)} ({listed(self.places)})"]


def failed_requests(failed: int, total: int, mend: str | None = None) -> str:
    """The warning that failed requests are among the times."""
    fact = f"{failed:,} of {counted(total, 'request')} failed, and their times are included"
    return f"{fact}; {mend} leaves them out" if mend else fact
