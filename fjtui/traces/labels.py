"""`--where` and `--series`: choose among the rows, series or spans of a file."""

from collections.abc import Collection, Container, Iterable, Mapping

from fjtui.engine.errors import ChoiceError, InputError, suggest
from fjtui.engine.options.table_format import Condition
from fjtui.engine.shell import shell_word
from fjtui.traces import limits
from fjtui.traces.wording import listed, printable, quoted

_REMEMBERED = 30


class Where:
    """Applies the conditions, and remembers what it saw in order to explain an empty result.

    Conditions on different names must all hold. Of several `NAME=VALUE` for one name, one must.
    """

    def __init__(self, conditions: Iterable[Condition] | None) -> None:
        self._conditions = tuple(conditions or ())
        self._wanted: dict[str, set[str]] = {each.name: set() for each in self._conditions}
        self._unwanted: dict[str, set[str]] = {name: set() for name in self._wanted}
        for each in self._conditions:
            values = self._unwanted if each.negated else self._wanted
            values[each.name].add(each.value)
        self._values_seen: dict[str, dict[str, None]] = {name: {} for name in self._wanted}
        self._names_seen: dict[str, None] = {}
        self.names = list(self._wanted)
        """The labels that the conditions are about."""

    def __bool__(self) -> bool:
        return bool(self.names)

    def __str__(self) -> str:
        return printable(", ".join(map(str, self._conditions)))

    def keeps(self, labels: Mapping[str, str]) -> bool:
        """Whether something with these labels is kept. A missing label counts as empty."""
        if len(self._names_seen) < _REMEMBERED:
            self._names_seen.update((name[:60], None) for name in list(labels)[:_REMEMBERED])
        kept = True
        for name, wanted in self._wanted.items():
            value = labels.get(name, "")
            if name in labels and len(self._values_seen[name]) < _REMEMBERED:
                self._values_seen[name][value[:200]] = None
            if value in self._unwanted[name] or (wanted and value not in wanted):
                kept = False
        return kept

    def check(self, kept: int, noun: str, file: str) -> None:
        """Raise `InputError` if a label occurs nowhere, or if nothing was kept."""
        for name, seen in self._values_seen.items():
            if not seen:
                mend = suggest(name, map(printable, self._names_seen))
                raise InputError(
                    f"--where: no {noun} of {file} has {quoted(name)}; {mend}", "where"
                )
        if self and not kept:
            lacking = (
                n for n, seen in self._values_seen.items() if not self._wanted[n] & set(seen)
            )
            name = next(lacking, self.names[0])
            values = listed([quoted(value) for value in self._values_seen[name]], 8)
            raise InputError(
                f"--where keeps no {noun} of {file}; {quoted(name)} has the values {values}",
                "where",
            )

    def described(self) -> str:
        """Return the end of a description, such as ` where status=200`.

        It is empty without conditions.
        """
        if self:
            return f" where {self}"
        return ""


def choose_series(
    sizes: Mapping[str, float],
    chosen: str | None,
    noun: str,
    file: str,
    preferred: Container[str] = (),
) -> str:
    """Return the series that `--series` names, or else the only one. `sizes` are counts of samples.

    Otherwise the error suggests the busiest series, among the `preferred` if there are any.
    """
    if chosen is None and len(sizes) == 1:
        return next(iter(sizes))
    if chosen is not None and (found := _named(chosen, sizes)) is not None:
        return found
    names = sorted(sizes, key=lambda name: -sizes[name])
    menu = listed([f"{printable(name)} ({sizes[name]:,.10g})" for name in names], 8)
    pick = next((name for name in names if name in preferred), names[0])
    fault = f"has {len(sizes):,} {noun}s"
    if chosen is not None:
        import difflib

        fault = f"has no {noun} {quoted(chosen)}"
        pick = next(iter(difflib.get_close_matches(chosen, names, 1)), pick)
    raise ChoiceError(
        f"{file} {fault}; busiest first, it has {menu}; pick one, such as"
        f" --series {shell_word(pick)}",
        "series",
        candidate=pick,
    )


def _named(chosen: str, names: Collection[str]) -> str | None:
    """Return the name that the user means. A long one is kept shortened."""
    spellings = (chosen, limits.short_name(chosen, "--series"))
    return next((name for name in spellings if name in names), None)
