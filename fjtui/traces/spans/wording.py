"""Names and times of spans, as the messages write them."""

from fjtui.engine.errors import InputError
from fjtui.engine.options.table_format import Condition, Conditions
from fjtui.traces import limits

_LONGEST_NAME = 60

EACH_REQUEST = "each request is a job of one task"
"""How traces are read where no span is chosen."""


def named(text: str, most: int = _LONGEST_NAME) -> str:
    """Quote a text from the file as it is written there, but for control characters."""
    if len(text) > most:
        text = text[: most - 3] + "..."
    return "'" + "".join(map(_printable, text)) + "'"


def _printable(character: str) -> str:
    if character.isprintable():
        return character
    return repr(character).strip("'")


def timespan(seconds: float) -> str:
    """Write a time as `2.5 ms` or `12 s`."""
    if seconds >= 1:
        return f"{seconds:.4g} s"
    return f"{1000 * seconds:.4g} ms"


def service_condition(service: str) -> str | None:
    """Return the value of `--where` that keeps this service, or None if none can name it."""
    if len(service) >= limits.KEPT_CHARACTERS:
        return None  # Only its start was kept.
    for text in (f"service={service}", f'service="{service}"'):
        try:
            if "\0" not in text and Conditions().parse(text) == (Condition("service", service),):
                return text
        except InputError:
            continue
    return None
