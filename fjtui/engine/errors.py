"""The errors that a user can cause. Each is one line that names the cause and the mend."""

from collections.abc import Iterable

_LONGEST_MESSAGE = 2_000
_OTHER_WORDS = {
    "k": "servers cores cpus nodes machines hosts executors slots shards backends workers",
    "lam": "qps rps tps rate arrival_rate request_rate throughput lambda",
    "tasks": "fanout fan_out partitions subrequests",
    "slo": "timeout deadline sla target latency",
    "tau": "timeout threshold",
    "utilization": "load rho util",
    "task_time": "service_time duration",
    "mu": "service_rate",
    "service": "distribution dist law",
    "percentile": "quantile p p50 p90 p95 p99 p999",
    "workers": "threads",
    "jobs": "requests samples",
}
"""What users call each option elsewhere. Of two options for one word, the first is preferred."""


class FjError(Exception):
    """Base of every error that `fj` raises on purpose.

    `option` is the name of the option at fault, where there is one, so that a form can show the
    message beside its field.
    """

    exit_code = 2

    def __init__(self, message: str, option: str | None = None) -> None:
        if len(message) > _LONGEST_MESSAGE:  # It quotes a huge value; the mend comes last.
            message = f"{message[:300]} … {message[-300:]}"
        super().__init__(message)
        self.option = option


class InputError(FjError, ValueError):
    """A bad option, a contradiction between options, or an unreadable file."""


class ChoiceError(InputError):
    """A file holds several things that `option` could name. `candidate` is the likeliest."""

    def __init__(self, message: str, option: str | None = None, *, candidate: str = "") -> None:
        super().__init__(message, option)
        self.candidate = candidate


class NoAnswerError(FjError):
    """A valid question that has no answer."""

    exit_code = 3


class UnstableError(NoAnswerError):
    """Work arrives at least as fast as it is served, so delays grow without end."""


class NoBoundError(NoAnswerError):
    """No proven bound covers this model, though it may be simulated.

    `reason` is the cause alone, for where the model has been simulated already. In `mend`,
    `{simulate}` stands for the way to ask for a simulation, as in "lower --lam, or use {simulate}".
    """

    def __init__(self, message: str, option: str | None = None, *, mend: str = "") -> None:
        self.reason = message
        self.mend = mend
        super().__init__(self.mended_by("fj sim"), option)

    def mended_by(self, flag: str) -> str:
        """The message for a command that simulates when it is given `flag`."""
        if not self.mend:
            return self.reason
        return f"{self.reason}; {self.mend.format(simulate=flag)}"


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that an unknown one means or most resembles, or None if none is close."""
    import difflib

    meanings = {each: each for each in known}
    for option in filter(set(meanings).__contains__, _OTHER_WORDS):
        for word in _OTHER_WORDS[option].split():
            meanings.setdefault(word, option)
    close = difflib.get_close_matches(name[:100].lower(), meanings, 1, 0.55)
    return meanings[close[0]] if close else None


def suggest(name: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    if close := nearest(name, names):
        return f"did you mean '{close}'?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"


def missing_extra(extra: str, purpose: str) -> InputError:
    """The install hint for an optional dependency."""
    return InputError(
        f"{purpose} needs the '{extra}' extra; in a checkout of fj, run: pip install '.[{extra}]'"
    )
