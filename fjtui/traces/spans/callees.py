"""Name the callee of each child span, and count how often each is the one that is waited for."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.results import Result
from fjtui.traces.spans.spans import CLIENT, DETACHED
from fjtui.traces.spans.stages import Stages
from fjtui.traces.spans.tree import SpanTree

_SLOWEST_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class Callee(Result):
    """What a job's span calls. Times are in seconds."""

    server: int
    """Its place in `--speeds`, from 1; with replicas, its shard."""
    name: str
    tasks: int
    mean: float
    p99: float
    last: float
    """The share of the jobs in whose longest stage it finishes last."""
    last_in_slowest: float
    """The same share among the slowest 1% of the jobs."""


def name_callees(tree: SpanTree, stages: Stages) -> tuple[Ints, tuple[str, ...]]:
    """Each child's callee as an index, and the callees' names in alphabetical order.

    A service's instances are told apart only if a stage calls several of them at once.
    """
    target = _targets(tree, stages)
    is_remote = tree.service[target] != tree.service[stages.parent]
    distinct, place = np.unique(2 * tree.operation[target] + is_remote, return_inverse=True)
    plain, hosts = [], []
    for code in distinct.tolist():
        operation, remote = tree.operations[code // 2], code % 2
        name = operation.service if remote else operation.peer or operation.name
        plain.append(name or "unnamed")
        hosts.append(operation.host if remote else "")
    service, host = (np.unique(names, return_inverse=True)[1][place] for names in (plain, hosts))
    order = np.lexsort((host, service, stages.stage))
    together = (np.diff(stages.stage[order]) == 0) & (np.diff(service[order]) == 0)
    spread = order[1:][together & (np.diff(host[order]) != 0)]
    sharded = {plain[at] for at in np.unique(place[spread]).tolist()}
    names = [
        f"{name} on {where}" if name in sharded and where else name
        for name, where in zip(plain, hosts, strict=True)
    ]
    indices = {name: at for at, name in enumerate(sorted(set(names), key=_natural_order))}
    return np.array([indices[name] for name in names], np.int64)[place], tuple(indices)


def _targets(tree: SpanTree, stages: Stages) -> Ints:
    """The span that shows each child's callee: the server below a client span, or the child."""
    below = np.flatnonzero((tree.parent >= 0) & ~tree.has(DETACHED))
    above = tree.parent[below]
    is_call = tree.has(CLIENT)[above] | (tree.child_count[above] == 1)
    below, above = below[is_call], above[is_call]
    # A library may put a span of its own between a call and its server.
    step = np.arange(len(tree))
    step[above] = below
    target, found = stages.child, stages.child
    own = tree.service[stages.parent]
    for _ in range(3):
        found = np.where(tree.service[found] == own, step[found], found)
    return np.where(tree.service[found] == own, target, found)


def _natural_order(name: str) -> list[tuple[str, int]]:
    """`shard-9` comes before `shard-10`."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name)]


def describe_callees(
    stages: Stages, shards: Ints, names: tuple[str, ...], first_stage: Ints, measured: Floats
) -> tuple[Callee, ...]:
    """Each callee's times, and how often it ends the stage that takes most of a job's time."""
    last_child = _largest_in_each(stages.start + stages.duration, stages.first_child)
    extent = stages.end - stages.start[stages.first_child]
    last = shards[last_child[_largest_in_each(extent, first_stage[:-1])]]
    slowest = np.argsort(-measured, kind="stable")[: math.ceil(_SLOWEST_SHARE * len(measured))]
    overall, in_slowest = (
        np.bincount(each, minlength=len(names)) / len(each) for each in (last, last[slowest])
    )
    order = np.argsort(shards, kind="stable")
    groups = np.split(stages.duration[order], np.cumsum(np.bincount(shards))[:-1])
    return tuple(
        Callee(
            server=at + 1,
            name=name,
            tasks=len(times),
            mean=float(times.mean()),
            p99=float(np.quantile(times, 0.99, method="inverted_cdf")),
            last=float(overall[at]),
            last_in_slowest=float(in_slowest[at]),
        )
        for at, (name, times) in enumerate(zip(names, groups, strict=True))
    )


def _largest_in_each(values: Floats, firsts: Ints) -> Ints:
    """The index of the largest value in each of the groups that begin at `firsts`."""
    ends = np.append(firsts[1:], len(values))
    group = np.repeat(np.arange(len(firsts)), ends - firsts)
    return np.asarray(np.lexsort((values, group))[ends - 1])
