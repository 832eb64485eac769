"""What happens to a row or a line that cannot be read."""

from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import grave
from fjtui.traces.wording import Skipped


class BadRows:
    """Stops at the first row that cannot be read or, if the user asked for it, counts them."""

    def __init__(self, file: str, skip: bool, *, may_skip: bool = True) -> None:
        self.file = file
        self._skip = skip
        self.may_skip = may_skip
        """Whether to suggest `--skip-bad-rows`. A histogram's row may hold most samples."""
        self.noun = "line"
        """What a row's number counts: lines, or the rows of a file that has no lines."""
        self._skipped = Skipped()
        self._first_cause = ""

    @property
    def count(self) -> int:
        """How many rows were skipped."""
        return self._skipped.count

    def place(self, row: int) -> str:
        """How a message about a row starts."""
        return f"{self.file}, {self.noun} {row}"

    def report(self, row: int, cause: str) -> None:
        """Raise `InputError`, or count the row as skipped."""
        if not self._skip:
            mend = "mend the row, or give --skip-bad-rows" if self.may_skip else "mend the row"
            raise InputError(f"{self.place(row)}: {cause}; {mend}")
        self._first_cause = self._first_cause or f"{self.noun} {row}: {cause}"
        self._skipped.add(f"{self.noun} {row}")

    def warnings(self) -> list[str]:
        """Return one warning, or none if no row was skipped."""
        return [grave(f"{text}; {self._first_cause}") for text in self._skipped.warnings("bad row")]
