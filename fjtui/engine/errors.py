"""The errors that a user can cause. Each is one line that names the cause and the mend."""

from collections.abc import Iterable

_LONGEST_MESSAGE = 2_000
_OTHER_WORDS = {
    "k": "servers cores cpus nodes machines hosts executors slots shards backends workers",
    "eps": "epsilon violation_probability",
    "lam": "qps rps tps rate arrival_rate request_rate throughput lambda lambd",
    "tasks": "fanout fan_out partitions subrequests",
    "slo": "timeout deadline sla target latency",
    "tau": "timeout threshold",
    "utilization": "load rho util",
    "task_time": "service_time duration mean mean_time",
    "mu": "service_rate",
    "service": "distribution dist law",
    "percentile": "quantile p p50 p90 p95 p99 p999",
    "workers": "threads",
    "jobs": "requests samples n iterations runs",
    "trace": "file input log logs data event_log eventlog traces",
    "config": "scenario conf",
    "explain": "verbose v details why",
    "plot": "chart draw",
    "over": "sweep vary range",
    "sim": "simulate simulation run",
    "bound": "bounds calc calculate compute",
    "plan": "size capacity solve optimize",
    "fit": "analyze analyse describe inspect info",
    "tui": "explore explorer ui gui interactive",
    "single": "mm1 m/m/1 mg1 m/g/1 g/g/1",
    "sq-multiserver": "mmk mmc m/m/k m/m/c",
    "sq-forkjoin": "spark",
    "fanout": "service scatter-gather",
    "graph": "services microservices",
}
"""What users call each option, command or system. Of two for one word, the first is preferred."""
_NEAR_A_NAME = 0.55
_NEAR_ANOTHER_WORD = 0.85
"""The least likeness for a suggestion. The other words are many, so chance matches some loosely."""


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


def meanings_of(word: str) -> list[str]:
    """Return the names that users mean by another field's word, the likeliest first."""
    return [name for name, words in _OTHER_WORDS.items() if word.lower() in words.split()]


def nearest(name: str, known: Iterable[str], likeness: float = _NEAR_A_NAME) -> str | None:
    """The known name that an unknown one means or most resembles, or None if none is close."""
    from difflib import get_close_matches

    word = name[:100].lower()
    names = list(known)
    if word in names:
        return word
    other_words = [other for each in names for other in _OTHER_WORDS.get(each, "").split()]
    close = get_close_matches(word, names, 1, max(likeness, _NEAR_ANOTHER_WORD))
    if close and word not in other_words:
        return close[0]
    if others := get_close_matches(word, other_words, 1, _NEAR_ANOTHER_WORD):
        return next(each for each in meanings_of(others[0]) if each in names)
    close = get_close_matches(word, names, 1, likeness)
    return close[0] if close else None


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
