"""Turn spans into calls between services.

A span with which a service receives a call stands for that call, and the client span above it
tells the transit times. A client span with no such span below it, as for a database, is a call
too. All other spans are part of their service's own time.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.errors import InputError
from fjtui.engine.model.tally import Tally
from fjtui.engine.model.traced_calls import NO_CALLER, TracedCalls
from fjtui.traces.spans.placing import CallSpans, place_calls
from fjtui.traces.spans.spans import CLIENT, CONSUMER, DATABASE, DETACHED, SERVER, Mask
from fjtui.traces.spans.tree import SpanTree, numbered
from fjtui.traces.wording import counted

DEEPEST_CALL = 100
"""Calls may be nested so deep. Public traces of large systems stay below 30."""
_UNNAMED = "unnamed"


class _Target(NamedTuple):
    """Where the calls of one operation go."""

    service: str
    host: str
    is_guessed: bool = False


def calls_of(
    tree: SpanTree, entries: Mask, sampled: float | None, tally: Tally, warnings: list[str]
) -> TracedCalls:
    """Return the calls of the requests that begin with these spans, none of which is below another.

    Raises `InputError` if they are nested too deep.
    """
    is_received = entries | _receives(tree)
    is_client = tree.has(CLIENT | DATABASE) & tree.timed & ~is_received
    is_unanswered = is_client & ~_is_next_above(tree, is_received | is_client)
    is_call = is_received | is_unanswered
    caller_span = _next_above(tree, is_call)
    client_span = _client_spans(tree, is_received, is_client)
    levels = _levels(tree, entries, is_call, caller_span)

    spans = np.concatenate(levels)
    call_of_span = np.full(len(tree), NO_CALLER)
    call_of_span[spans] = np.arange(len(spans))
    caller = np.where(entries[spans], NO_CALLER, call_of_span[caller_span[spans]])
    detaches = tree.has(DETACHED)
    is_detached = detaches[tree.nearest(detaches | _is_just_below(tree, is_call))]
    call_spans = CallSpans(spans, client_span[spans], caller, is_detached[spans])
    placed = place_calls(tree, call_spans, [len(level) for level in levels])

    every_call = np.flatnonzero(is_call)
    targets, target_of_span = _targets(tree, every_call, is_received, client_span, caller_span)
    target = target_of_span[spans]
    names, service_of_target = _services(targets, target, len(levels[0]))
    service = service_of_target[target]
    others = service_of_target[target_of_span[is_call & (call_of_span == NO_CALLER)]]
    is_guessed = np.array([each.is_guessed for each in targets])[target]
    hosts = numbered([each.host for each in targets])[target]

    order = _by_caller(caller, placed.sent, levels)
    new_index = np.append(np.argsort(order), NO_CALLER)
    request = call_of_span[tree.nearest(entries)[spans]]
    return TracedCalls(
        names=names,
        requests=len(levels[0]),
        request=request[order],
        caller=new_index[caller[order]],
        service=service[order],
        instance=_instances(service, hosts)[order],
        operation=(service * len(tree.operations) + tree.name[spans])[order],
        received=tree.start[spans][order],
        duration=placed.duration[order],
        sent=placed.sent[order],
        transit_in=placed.transit_in[order],
        transit_out=placed.transit_out[order],
        is_awaited=placed.is_awaited[order],
        is_guessed=is_guessed[order],
        other_calls=np.bincount(others[others >= 0], minlength=len(names)),
        sampled=sampled,
        warnings=(*warnings, *placed.warnings, *_about_lost_spans(int(is_guessed.sum()))),
        tally=tally,
    )


def _receives(tree: SpanTree) -> Mask:
    """Tell the spans with which a service receives a call."""
    above = _next_above(tree, tree.timed)
    is_client = tree.has(CLIENT | DATABASE)
    is_first_of_service = (above < 0) | (tree.service != tree.service[above])
    # Frameworks nest one server span in another, but a service can also call itself.
    serves_own_call = tree.has(SERVER) & is_client[above]
    takes_own_message = tree.has(CONSUMER) & ~tree.has(CONSUMER)[above]
    receives = is_first_of_service | serves_own_call | takes_own_message
    return np.asarray(receives & tree.timed & ~is_client)


def _next_above(tree: SpanTree, marked: Mask) -> Ints:
    """Return for each span the nearest marked one above it, or -1."""
    above = tree.nearest(marked)[np.maximum(tree.parent, 0)]
    return np.where((tree.parent >= 0) & marked[above], above, -1)


def _is_next_above(tree: SpanTree, marked: Mask) -> Mask:
    """Tell which of the marked spans have another of them below."""
    above = _next_above(tree, marked)[marked]
    return np.bincount(above[above >= 0], minlength=len(tree)) > 0


def _is_just_below(tree: SpanTree, spans: Mask) -> Mask:
    return np.asarray(tree.below(spans) | (tree.parent < 0))


def _client_spans(tree: SpanTree, is_received: Mask, is_client: Mask) -> Ints:
    """Return for each received call the client span that made it and no other call, or -1."""
    marked = is_received | is_client
    above = _next_above(tree, marked)
    calls_below = np.bincount(above[marked & (above >= 0)], minlength=len(tree))
    has_client = is_received & (above >= 0) & is_client[above] & (calls_below[above] == 1)
    return np.where(has_client, above, -1)


def _levels(tree: SpanTree, entries: Mask, is_call: Mask, caller_span: Ints) -> list[Ints]:
    """Return the spans of the requests in the order of arrival, then of their calls, and so on."""
    requests = np.flatnonzero(entries)
    levels = [requests[np.argsort(tree.start[requests], kind="stable")]]
    left = np.flatnonzero(is_call & ~entries & tree.within(entries))
    is_placed = entries.copy()
    while len(left):
        if len(levels) == DEEPEST_CALL:
            raise InputError(
                f"the traces nest calls more than {DEEPEST_CALL} deep, which is the limit; choose"
                " other requests with --span or --where",
                "trace",
            )
        is_next = is_placed[caller_span[left]]
        levels.append(left[is_next])
        is_placed[left[is_next]] = True
        left = left[~is_next]
    return levels


def _by_caller(caller: Ints, sent: Floats, levels: list[Ints]) -> Ints:
    """Return the order of the calls in which those of one caller are neighbours, as sent."""
    depth = np.repeat(np.arange(len(levels)), [len(level) for level in levels])
    return np.lexsort((sent, caller, depth))


def _targets(
    tree: SpanTree, calls: Ints, is_received: Mask, client_span: Ints, caller_span: Ints
) -> tuple[list[_Target], Ints]:
    """Return the distinct targets of these calls, and for each span which of them it has."""
    answered = np.flatnonzero(client_span >= 0)
    operations = len(tree.operations)
    pairs = np.unique(tree.operation[client_span[answered]] * operations + tree.operation[answered])
    servers: defaultdict[int, list[_Target]] = defaultdict(list)
    for pair in pairs.tolist():
        client, server = divmod(pair, operations)
        operation = tree.operations[server]
        servers[client].append(_Target(operation.service or _UNNAMED, operation.host, True))

    kinds = tree.operation[calls] * 2 + np.where(is_received[calls], 1, 0)
    _, examples, kind = np.unique(kinds, return_index=True, return_inverse=True)
    targets = []
    for span in calls[examples].tolist():
        operation = tree.operation_of(span)
        usual = servers[int(tree.operation[span])]
        if is_received[span]:
            targets.append(_Target(operation.service or _UNNAMED, operation.host))
        elif len({each.service for each in usual}) == 1:
            targets.append(usual[0])
        else:
            targets.append(_untraced_target(tree, span, int(caller_span[span])))
    target_of_span = np.full(len(tree), -1)
    target_of_span[calls] = kind
    return _on_known_hosts(targets, is_received[calls[examples]]), target_of_span


def _untraced_target(tree: SpanTree, span: int, caller: int) -> _Target:
    """Name a callee that has no spans of its own, as its caller does."""
    operation = tree.operation_of(span)
    name = operation.peer or operation.address
    if not name and caller >= 0 and tree.service[span] != tree.service[caller]:
        name = operation.service
    return _Target(name or operation.name or _UNNAMED, operation.address)


def _on_known_hosts(targets: list[_Target], is_received: Mask) -> list[_Target]:
    """Take a call to a traced service for one whose span was lost, and not for a new instance."""
    traced = {targets[at].service: targets[at] for at in np.flatnonzero(is_received).tolist()}
    known = []
    for target, has_span in zip(targets, is_received.tolist(), strict=True):
        if has_span or target.is_guessed or target.service not in traced:
            known.append(target)
        else:
            known.append(traced[target.service]._replace(is_guessed=True))
    return known


def _services(targets: list[_Target], target: Ints, requests: int) -> tuple[tuple[str, ...], Ints]:
    """Return the names of the called services, and each target's place among them or -1.

    The most frequent entry comes first, and the others follow as they first occur.
    """
    name_of_target = numbered([each.service for each in targets])
    name = name_of_target[target]
    usual_entry = int(np.argmax(name[:requests] == np.argmax(np.bincount(name[:requests]))))
    first_calls = np.sort(np.unique(name, return_index=True)[1]).tolist()
    names = dict.fromkeys(targets[target[call]].service for call in (usual_entry, *first_calls))
    places = {each: at for at, each in enumerate(names)}
    return tuple(names), np.array([places.get(each.service, -1) for each in targets], np.int64)


def _instances(service: Ints, hosts: Ints) -> Ints:
    """Number the hosts of each service from 0."""
    host_count = int(hosts.max()) + 1
    pairs, pair = np.unique(service * host_count + hosts, return_inverse=True)
    return np.asarray(pair - np.searchsorted(pairs, service * host_count))


def _about_lost_spans(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"the callee's span is missing for {counted(count, 'call')}; all the time of such a call"
        " counts as the callee's own"
    ]
