"""Bounds for systems whose servers each have a queue, or that act as a single server."""

from __future__ import annotations

from collections.abc import Callable

from fjtui.engine.bounds.combine import associated, least, union
from fjtui.engine.bounds.setting import Claim, Group, Server, Setting
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.distributions.custom import Process

Weight = Callable[[Group], float]


def chance_of(group: Group) -> float:
    """That a job goes to one of these groups."""
    return group.number * group.share


def summed(setting: Setting, source: str, weight: Weight = chance_of, over: float = 1) -> Claim:
    """Th. 1 for each server at its own θ, summed over the servers, and divided by `over`."""
    waiting, groups = setting.waiting, setting.parts.groups
    general = setting.general or not setting.parts.plain_service
    terms = [
        (weight(group) * server.number / over, server.best(lambda q: q.theorem(waiting, general)))
        for group in groups
        for server in group.servers
    ]
    plain = not general and all(q.renewal for g in groups for s in g.servers for q in s.queues)
    form = "GI|GI" if plain else "G|G"
    return Claim(union(terms), f"{source}, {form}", setting.assumptions(plain))


def refined_server(server: Server, waiting: bool) -> tuple[Survival, str]:
    bounds = [queue.refined(waiting, server.thorough) for queue in server.queues]
    return least([bound for bound, _ in bounds]), bounds[0][1]


def are_associated(setting: Setting, servers: list[Server]) -> bool:
    """Whether the servers' delays are proven to rise and fall together.

    That needs tasks independent between servers, and either renewal arrivals (Harris's
    inequality) or servers that are alike (Jensen's).
    """
    model = setting.parts.model
    if model.recorded_jobs is not None or isinstance(model.service, Process):
        return False
    return len(servers) == 1 or setting.parts.arrivals[0].time is not None


def joined(setting: Setting) -> list[Claim]:
    """Each server's best bound, joined within a group by association, else by the union bound."""
    if setting.general:
        return []
    terms, method = [], ""
    for group in setting.parts.groups:
        bounds = [(s.number, *refined_server(s, setting.waiting)) for s in group.servers]
        parts, method = [(number, bound) for number, bound, _ in bounds], bounds[0][2]
        together = are_associated(setting, group.servers)
        terms.append((chance_of(group), associated(parts) if together else union(parts)))
        if sum(number for number, _ in parts) > 1:
            method += ", with association" if together else ", with the union bound"
    return [Claim(union(terms), method, setting.assumptions())]


def exact_queues(setting: Setting) -> Claim | None:
    """The exact delay where a job meets one server, and that is a GI|PH|1 queue."""
    model, groups = setting.parts.model, setting.parts.groups
    if not setting.parts.plain_service or model.load.caveat:
        return None
    (server, *others), rounded = groups[0].servers, not groups[0].servers[0].thorough
    if len(groups) > 1 or others or server.number > 1 or rounded:
        return None
    queue = server.queues[0]
    gap, time = queue.arrivals.time, queue.service.time
    if gap is None or time is None or not (time.memoryless or time.phases() is not None):
        return None
    if (tail := queue.exact(setting.waiting)) is None:
        return None
    name = f"{'M' if gap.memoryless else 'GI'}|{'M' if time.memoryless else 'PH'}|1"
    return Claim(tail, name, setting.assumptions())
