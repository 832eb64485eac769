"""Gathers what a tracer or a backend says about the spans that it hands over, as warnings."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from fjtui.engine.notes.reading import grave
from fjtui.traces.spans.attributes import DROPPED_LABELS, as_list, number_in
from fjtui.traces.spans.wording import named
from fjtui.traces.wording import counted

_MOST_SHOWN = 5
_LONGEST_MESSAGE = 200
_ID_OR_NUMBER = re.compile(r"-?[0-9a-f]*\d[\w.]*")


class Remarks:
    """Gathers errors, warnings and counts of what was dropped, in bounded memory."""

    def __init__(self) -> None:
        self._errors: dict[str, None] = {}
        self._has_more_errors = False
        self._first_warnings: dict[str, str] = {}
        self._warning_counts: Counter[str] = Counter()
        self._other_warnings = 0
        self._dropped: Counter[str] = Counter()

    def error(self, fact: str, message: object) -> None:
        """Note that an answer failed or is partial, with the backend's own words if it has any."""
        text = fact
        if message:
            text += f": {named(str(message), _LONGEST_MESSAGE)}"
        if len(self._errors) < _MOST_SHOWN:
            self._errors[text] = None
        elif text not in self._errors:
            self._has_more_errors = True

    def warn(self, messages: object) -> None:
        """Note Jaeger's warnings on a span or a trace. Those that differ in numbers are alike."""
        for each in as_list(messages):
            message = str(each)[: 2 * _LONGEST_MESSAGE]
            pattern = _ID_OR_NUMBER.sub("", message)
            if pattern in self._first_warnings or len(self._first_warnings) < _MOST_SHOWN:
                self._first_warnings.setdefault(pattern, message)
                self._warning_counts[pattern] += 1
            else:
                self._other_warnings += 1

    def dropped(self, noun: str, count: object) -> None:
        """Note that a tracer dropped so many of a span's attributes, events or links."""
        if 1 <= (number := number_in(count)) < 2**64:
            self._dropped[noun] += int(number)

    def dropped_in(self, labels: Mapping[str, Any]) -> None:
        """Note what a span's tags say was dropped."""
        for name, noun in DROPPED_LABELS.items():
            if name in labels:
                self.dropped(noun, labels[name])

    def warnings(self) -> list[str]:
        """Return one line for each distinct remark."""
        found: list[str] = [grave(error) for error in self._errors]
        if self._has_more_errors:
            found.append("the backend reports further errors")
        for pattern, count in self._warning_counts.items():
            message = named(self._first_warnings[pattern], _LONGEST_MESSAGE)
            if count > 1:
                message += f", and {count - 1:,} more like it"
            found.append(f"Jaeger warns: {message}")
        if self._other_warnings:
            found.append(f"Jaeger gives {counted(self._other_warnings, 'other warning')}")
        if self._dropped:
            counts = ", ".join(counted(n, noun) for noun, n in sorted(self._dropped.items()))
            found.append(f"the tracer dropped {counts} of these spans")
        return found
