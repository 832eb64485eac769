"""A verdict in words, for the command line and the explorer alike."""

import math
from typing import NamedTuple

from rich.text import Text

from fjtui.engine.verdict import Ground, Verdict
from fjtui.render.quantities import (
    count,
    estimate_interval,
    figure,
    lower_bound,
    quantile_name,
    quantile_noun,
    target_text,
    upper_bound,
)

_MET = "met"
_MISSED = "NOT met"
_UNPROVEN = "NOT proven"
_UNSHOWN = "NOT shown to be met"
_PLAIN_REASONS = {
    Ground.UNRESOLVED: "there is no bound, and the run gives no estimate",
    Ground.COLLAPSE: "the service can collapse under its own copies",
    Ground.FEW_SAMPLES: "that takes at least {samples} measured times, and the data has fewer",
    Ground.UNKNOWN_LOAD: "a model without queues shows nothing of a load that was not recorded",
}
_FIGURES = (Ground.BOUND, Ground.INTERVAL, Ground.REPLAY)
_WAITS_TWICE = " Waits count twice here, since the measured latencies include queueing already."


class _Judgement(NamedTuple):
    outcome: str
    reason: str
    rests_on: Ground | None = None
    """The kind of figure that the reason quotes."""
    further_reason: str = ""
    """What is left to say where that figure was just given."""


def share_text(share: float) -> str:
    """Write a share of jobs as a percentage with three digits, however small it is."""
    return f"{100 * share:.3g}%"


def verdict_text(verdict: Verdict | None, in_seconds: bool) -> Text | None:
    """Say in a sentence whether the target is met, and why. Return None without a target."""
    if verdict is None:
        return None
    target = f"Target {target_text(verdict.slo, in_seconds)} at {quantile_name(verdict.eps)}"
    judgement = _judgement(verdict, in_seconds)
    text = Text.assemble((f"{target} {judgement.outcome}", _style(verdict)))
    return text.append(f": {judgement.reason}.{_caveat(verdict)}")


def with_verdict(opening: Text, verdict: Verdict | None, in_seconds: bool, shown: Ground) -> Text:
    """End an answer's first sentence, which comes without its full stop, with the verdict.

    `shown` is the kind of figure that the opening gives: `BOUND` for an upper bound or an exact
    result, `IDLE` for a lower bound, `INTERVAL` for an estimate, `REPLAY`, or `UNRESOLVED` for
    none. Where that figure does not explain the verdict, the verdict follows on a line of its own.
    """
    if verdict is None:
        return Text.assemble(opening, ".")
    judgement = _judgement(verdict, in_seconds)
    target = f"target of {target_text(verdict.slo, in_seconds)}"
    reason = judgement.reason
    if shown is judgement.rests_on and not verdict.failed:
        reason = judgement.further_reason
    if reason:
        # A sentence of its own may be read alone, so it names the percentile again.
        judged = f"The {target} at {quantile_name(verdict.eps)} is {judgement.outcome}"
        ending = Text.assemble(".\n", (judged, _style(verdict)), f": {reason}")
    else:
        ending = Text.assemble(", so ", (f"the {target} is {judgement.outcome}", _style(verdict)))
    return Text.assemble(opening, ending, f".{_caveat(verdict)}")


def is_settled(verdict: Verdict) -> bool:
    """Return whether the target is shown to be met or shown to be missed."""
    return _judgement(verdict, in_seconds=False).outcome in (_MET, _MISSED)


def tells_failures(verdict: Verdict | None) -> bool:
    """Return whether the verdict's sentence gives the share of jobs that fail."""
    return verdict is not None and verdict.ground is Ground.FAILURES


def _style(verdict: Verdict) -> str:
    return "bold green" if verdict.met else "bold red"


def _caveat(verdict: Verdict) -> str:
    return _WAITS_TWICE if verdict.waits_count_twice else ""


def _judgement(verdict: Verdict, in_seconds: bool) -> _Judgement:
    if verdict.ground is Ground.FAILURES:
        return _by_failures(verdict)
    if verdict.ground in _PLAIN_REASONS:
        reason = _PLAIN_REASONS[verdict.ground].format(samples=count(1 / verdict.eps))
        return _Judgement(_UNSHOWN if verdict.met is None else _MISSED, reason)
    by_figure = {
        Ground.BOUND: _by_bound,
        Ground.INTERVAL: _by_interval,
        Ground.REPLAY: _by_replay,
        Ground.IDLE: _by_idle_time,
    }
    judgement = by_figure[verdict.ground](verdict, in_seconds)
    if verdict.failed and verdict.ground in _FIGURES:
        return judgement._replace(reason=f"with failures as late, {judgement.reason}")
    return judgement


def _by_failures(verdict: Verdict) -> _Judgement:
    failed = verdict.failed or 0.0
    reason = f"{share_text(failed)} fail, and {share_text(verdict.eps)} may be late or fail"
    known_least = [verdict.least or 0.0]
    if verdict.interval is not None:
        known_least.append(min(verdict.interval))
    if max(known_least) == math.inf:
        return _Judgement(_MISSED, reason)
    if failed <= verdict.eps or verdict.interval is not None:
        return _Judgement(_UNSHOWN, f"{reason}, which is too close to tell")
    if verdict.least is not None:  # The share is itself only a bound.
        return _Judgement(_UNPROVEN, f"up to {reason}")
    return _Judgement(_MISSED, reason)


def _by_bound(verdict: Verdict, in_seconds: bool) -> _Judgement:
    name = quantile_noun(verdict.eps)
    if verdict.least == verdict.limit:
        exact = figure(verdict.limit, in_seconds, target=verdict.slo)
        outcome = _MET if verdict.met else _MISSED
        return _Judgement(outcome, f"{name} is {exact} (exact)", Ground.BOUND)
    limit = upper_bound(verdict.limit, in_seconds, target=verdict.slo)
    if verdict.met:
        return _Judgement(_MET, f"the best proven bound is {limit}", Ground.BOUND)
    if verdict.least is not None and verdict.least > verdict.slo:
        least = lower_bound(verdict.least, in_seconds, target=verdict.slo)
        return _Judgement(_MISSED, f"even the lower bound is {least}")
    reason = f"the bound of {limit} misses it, but may be loose"
    return _Judgement(_UNPROVEN, reason, Ground.BOUND, "only the upper bound misses it")


def _by_interval(verdict: Verdict, in_seconds: bool) -> _Judgement:
    if verdict.interval is None:
        limit = figure(verdict.limit, in_seconds, target=verdict.slo)
        outcome = _MET if verdict.met else _UNSHOWN
        return _Judgement(outcome, f"the interval's upper end is {limit}")
    reason = (
        f"the 95% interval is {estimate_interval(verdict.interval, in_seconds, target=verdict.slo)}"
    )
    if verdict.met:
        return _Judgement(_MET, reason, Ground.INTERVAL)
    low, _ = verdict.interval
    if low > verdict.slo:
        return _Judgement(_MISSED, reason, Ground.INTERVAL)
    if verdict.least is not None and verdict.least > verdict.slo:
        least = lower_bound(verdict.least, in_seconds, target=verdict.slo)
        return _Judgement(_MISSED, f"even the lower bound is {least}")
    return _Judgement(_UNSHOWN, reason)


def _by_replay(verdict: Verdict, in_seconds: bool) -> _Judgement:
    replayed = figure(verdict.limit, in_seconds, target=verdict.slo)
    outcome = _MET if verdict.met else _MISSED
    return _Judgement(outcome, f"the replay gives {replayed}", Ground.REPLAY)


def _by_idle_time(verdict: Verdict, in_seconds: bool) -> _Judgement:
    idle = lower_bound(verdict.limit, in_seconds, target=verdict.slo)
    reason = f"an idle system takes {idle}, and waits add to that"
    if verdict.met is None:
        return _Judgement(_UNSHOWN, reason, Ground.IDLE, "waits for threads add to that")
    return _Judgement(_MISSED, reason, Ground.IDLE)
