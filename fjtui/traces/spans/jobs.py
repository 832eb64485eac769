"""Turn the spans of one name into jobs, whose tasks are their children."""

from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Ints
from fjtui.engine.errors import InputError, suggest
from fjtui.engine.model.jobs import Jobs
from fjtui.traces.labels import Where
from fjtui.traces.spans.callees import Callee, describe_callees, name_callees
from fjtui.traces.spans.spans import CLIENT, FILTERED_OUT, Mask
from fjtui.traces.spans.stages import Stages, stages_of
from fjtui.traces.spans.tree import SpanTree
from fjtui.traces.wording import counted, listed, printable, quoted

_STAGGERED_SHARE = 0.15


class SpanJobs(NamedTuple):
    """Jobs, with the span of each of their tasks."""

    jobs: Jobs
    task_spans: Ints
    callees: tuple[Callee, ...]


def jobs_of(tree: SpanTree, name: str, where: Where, file: str, warnings: list[str]) -> SpanJobs:
    """A job for each span of this name that waits for a child. Raises `InputError` if none does."""
    chosen = _spans_named(tree, printable(name), file) & ~tree.has(FILTERED_OUT)
    where.check(int(chosen.sum()), f"span {quoted(name)}", file)
    stages = stages_of(tree, chosen)
    if not len(stages.child):
        raise InputError(
            f"{file}: no span {quoted(name)} has a child that it waits for; fj fit without --span"
            " lists the spans that fan out",
            "span",
        )
    owner = stages.parent[stages.first_child]
    first_stage = np.flatnonzero(np.append(np.append(True, owner[1:] != owner[:-1]), True))
    spans = owner[first_stage[:-1]]
    shards, names = name_callees(tree, stages)
    jobs = _staged_jobs(tree, stages, spans, first_stage, shards)
    warnings += _cautions(tree, stages, spans, int(np.sum(chosen & tree.timed)))
    callees = describe_callees(stages, shards, names, first_stage, jobs.measured)
    return SpanJobs(jobs, stages.child, callees)


def _spans_named(tree: SpanTree, name: str, file: str) -> Mask:
    named = np.array([each.name == name for each in tree.operations])[tree.operation]
    if not named.any():
        names = list(dict.fromkeys(each.name for each in tree.operations))
        mend = suggest(name, names)
        if len(mend) > 200:
            mend = "fj fit without --span lists the spans that fan out"
        raise InputError(f"--span: {file} has no span {quoted(name)}; {mend}", "span")
    # A call's client and server often have one name. Only the server has the children.
    callers = tree.parent[named & (tree.parent >= 0)]
    callers = callers[(tree.child_count[callers] == 1) | tree.has(CLIENT)[callers]]
    named[callers] = False
    return np.asarray(named)


def _staged_jobs(
    tree: SpanTree, stages: Stages, spans: Ints, first_stage: Ints, shards: Ints
) -> Jobs:
    """A stage's tasks start together, so late that the longest ends when the last one did."""
    follows = np.ones(len(stages.first_child), np.bool_)
    follows[first_stage[:-1]] = False
    previous_end = np.where(follows, np.roll(stages.end, 1), 0)
    delays = np.maximum(stages.end - stages.longest - previous_end, 0)
    measured = tree.duration[spans]
    return Jobs(
        arrivals=tree.start[spans] - tree.start[spans[0]],
        measured=measured,
        first_stage=first_stage,
        first_task=np.append(stages.first_child, len(stages.child)),
        first_parent=np.append(0, np.cumsum(follows)),
        parents=np.flatnonzero(follows) - 1,
        durations=stages.duration,
        delays=delays,
        wrap_up=np.maximum(
            measured - np.add.reduceat(delays + stages.longest, first_stage[:-1]), 0
        ),
        shards=shards,
        sampled=True,
    )


def _cautions(tree: SpanTree, stages: Stages, spans: Ints, named: int) -> list[str]:
    found = []
    services = sorted({tree.operations[at].service for at in np.unique(tree.operation[spans])})
    if len(services) > 1:
        found.append(
            f"the span is in {len(services)} services ({listed(services)}); --where service=NAME"
            " keeps one"
        )
    if named > len(spans):
        found.append(f"left out {counted(named - len(spans), 'span')} of this name without a task")
    if stages.not_awaited:
        found.append(
            f"left out {counted(stages.not_awaited, 'child span')} that the parent did not wait"
            " for: FOLLOWS_FROM, consumers, or those that end well after it"
        )
    if stages.moved:
        found.append(
            f"moved {counted(stages.moved, 'child span')} into the time of the parent, taking the"
            " difference for clock skew"
        )
    extent = stages.end - stages.start[stages.first_child]
    share = float(np.sum(extent - stages.longest)) / (float(tree.duration[spans].sum()) or 1)
    if share > _STAGGERED_SHARE:
        found.append(
            f"children that overlap start at different times, as under a limit on parallel calls;"
            f" that is {share:.0%} of the job time, and counts as the parent's own"
        )
    return found
