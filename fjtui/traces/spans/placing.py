"""Place each call within the time of its caller, whatever the two hosts' clocks say.

Only durations, and differences between the times of one host, are trusted. A call that lies
outside the time in which its caller waited is moved into it, and one that is a little too long is
cut. One that is much too long was not waited for.
"""

from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.model.graph import offsets
from fjtui.engine.notes.reading import minor
from fjtui.traces.spans.spans import SERVER, Mask
from fjtui.traces.spans.stages import MICROSECOND, SKEW_SHARE
from fjtui.traces.spans.tree import SpanTree
from fjtui.traces.spans.wording import timespan
from fjtui.traces.wording import counted


class CallSpans(NamedTuple):
    """The spans of some calls. The arrays have one entry a call."""

    span: Ints
    client: Ints
    """The caller's span for the call, or -1 if it has none beside `span`."""
    caller: Ints
    """The index of the calling call."""
    is_detached: Mask
    """Whether the spans say that the caller does not wait."""


class Placed(NamedTuple):
    """The times of each call, as `TracedCalls` describes them."""

    duration: Floats
    sent: Floats
    transit_in: Floats
    transit_out: Floats
    is_awaited: Mask
    warnings: list[str]


def place_calls(tree: SpanTree, calls: CallSpans, level_sizes: list[int]) -> Placed:
    """Return the times of calls that are listed by depth, so many at each."""
    count = len(calls.span)
    placed = Placed(
        duration=tree.duration[calls.span],
        sent=np.zeros(count),
        transit_in=np.zeros(count),
        transit_out=np.zeros(count),
        is_awaited=np.ones(count, np.bool_),
        warnings=[],
    )
    moved_by = np.zeros(count)
    # A call that is cut leaves less room for its own calls, so callers go first.
    for level in np.split(np.arange(count), offsets(np.array(level_sizes))[1:-1])[1:]:
        moved_by[level] = _place_level(tree, calls, level, placed)
    cut_by = tree.duration[calls.span] - placed.duration
    placed.warnings.extend(_warnings(moved_by, cut_by, placed.is_awaited))
    return placed


def _place_level(tree: SpanTree, calls: CallSpans, level: Ints, placed: Placed) -> Floats:
    """Fill in the times of the calls at one depth, and return how far each was moved."""
    span = calls.span[level]
    outer = np.where(calls.client[level] >= 0, calls.client[level], span)
    caller = calls.caller[level]
    room = placed.duration[caller]
    recorded_sent = tree.start[outer] - tree.start[calls.span[caller]]
    round_trip = tree.duration[outer]
    duration = tree.duration[span]

    ends_in_time = np.maximum(recorded_sent, 0) + round_trip <= room * (1 + SKEW_SHARE)
    # Without a client span, the start is by the callee's clock and may be far off.
    is_skewed = (tree.has(SERVER)[outer] | (recorded_sent < 0)) & (round_trip <= room)
    was_given_up = duration > round_trip * (1 + SKEW_SHARE) + MICROSECOND
    is_awaited = (ends_in_time | is_skewed) & ~was_given_up & ~calls.is_detached[level]

    round_trip = np.where(is_awaited, np.minimum(round_trip, room), round_trip)
    duration = np.where(is_awaited, np.minimum(duration, round_trip), duration)
    sent = np.clip(recorded_sent, 0, np.where(is_awaited, room - round_trip, room))
    transit = np.maximum(round_trip - duration, 0)
    recorded_in = tree.start[span] - tree.start[outer]
    # Where the clocks disagree, the two ways are taken to be equally long.
    clocks_agree = (recorded_in > -MICROSECOND) & (recorded_in < transit + MICROSECOND)
    transit_in = np.where(clocks_agree, np.clip(recorded_in, 0, transit), transit / 2)
    # A message may be taken long after its sender has ended.
    late_by = np.maximum(recorded_sent + recorded_in - sent, 0)

    placed.duration[level] = duration
    placed.sent[level] = sent
    placed.transit_in[level] = np.where(is_awaited, transit_in, late_by)
    placed.transit_out[level] = np.where(is_awaited, transit - transit_in, 0)
    placed.is_awaited[level] = is_awaited
    return np.where(is_awaited, np.abs(sent + transit_in - recorded_sent - recorded_in), 0)


def _warnings(moved_by: Floats, cut_by: Floats, is_awaited: Mask) -> list[str]:
    found = []
    if moved := int(np.sum(moved_by > 2 * MICROSECOND)):
        found.append(
            f"moved {counted(moved, 'call')} into the time of the caller, taking a difference of"
            f" up to {timespan(moved_by.max())} for clock skew"
        )
    if cut := int(np.sum(cut_by > 2 * MICROSECOND)):
        found.append(
            f"cut {counted(cut, 'call')} to the time that the caller waited, by up to"
            f" {timespan(cut_by.max())}"
        )
    if unawaited := int(np.sum(~is_awaited)):
        found.append(
            minor(
                f"the caller did not wait for the end of {counted(unawaited, 'call')}; such a call"
                " holds a thread of its service, but does not delay its request"
            )
        )
    return found
