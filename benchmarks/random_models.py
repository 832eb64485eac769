"""Seeded random models that cover every system, law and option."""

from typing import Any

import numpy as np

from fjtui.engine.catalogue import parameters_for
from fjtui.engine.model.graph import JobGraph, edge_rows, stages_with
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.workload import Workload
from fjtui.engine.scenario import Scenario
from fjtui.engine.systems import SERVER_SYSTEMS

LIGHT_LAWS = (
    "exp",
    "const",
    "erlang:shape=3",
    "gamma:cv=0.7",
    "gamma:cv=1.5",
    "hyperexp:cv=2",
    "uniform:spread=0.8",
    "normal:cv=0.5",
    "weibull:shape=1.5",
    "empirical:file=times",
)
HEAVY_LAWS = ("lognormal:cv=1", "pareto:shape=2.5", "weibull:shape=0.7")
_AIMED_OFFSET = 10**9
"""Keeps the dice of the aimed models apart from those of the others."""


def read_synthetic(path: str, table: object = None) -> Workload:
    """Stands in for a file: `times` is a column, `jobs` has correlated tasks, `stages` stages."""
    rng = np.random.default_rng(7)
    if path == "times":
        return Workload(path=path, description="", durations=rng.lognormal(0, 0.9, 300))
    count = 200
    stages = rng.integers(1, 4, count) if path == "stages" else np.ones(count, np.int64)
    sizes = rng.integers(2, 8, stages.sum())
    first_stage = np.concatenate(([0], np.cumsum(stages)))
    # A third stage waits for the two before it, which run side by side.
    parents = [
        [first, first + 1] if rank == 2 else []
        for first, size in zip(first_stage, stages, strict=False)
        for rank in range(size)
    ]
    durations = np.repeat(rng.lognormal(0, 0.5, len(sizes)), sizes) * rng.gamma(3, 1, sizes.sum())
    edges = [(parent, child) for child, own in enumerate(parents) for parent in own]
    jobs = Jobs(
        arrivals=np.cumsum(np.append(0, rng.gamma(0.8, 50, count - 1))),
        measured=np.full(count, np.nan),
        graph=JobGraph(first_stage, stages_with(sizes), edge_rows(edges), durations),
    )
    return Workload(path=path, description="", durations=durations, jobs=jobs)


class _Dice:
    def __init__(self, seed: int, number: int) -> None:
        self.rng = np.random.default_rng([seed, number])

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def sometimes(self, chance: float, *choices: Any, only_if: bool = True) -> Any:
        """Pick with this chance, or return None. The chance is drawn even if `only_if` is false."""
        is_chosen = self.rng.random() < chance
        return self.pick(*choices) if is_chosen and only_if else None

    def several(self, count: int, *choices: float) -> list[float]:
        return [self.pick(*choices) for _ in range(count)]


def _own_options(k: int, fewest_tasks: int, dice: _Dice) -> dict[str, Any]:
    """A value for each option that some system has; a system takes those that it knows."""
    policy = dice.pick("roundrobin", "random")
    return {
        "l": dice.sometimes(0.35, *range(1, fewest_tasks + 1)),
        "h": dice.pick(1, 2, 3, 5),
        "stage": dice.pick("forkjoin", "forkjoin", "splitmerge", "replication"),
        "same_times": dice.pick(True, False),
        "policy": policy,
        "weights": dice.sometimes(0.5, dice.several(k, 1, 2, 3), only_if=policy == "random"),
        "resequence": dice.pick(True, False),
        "groups": dice.pick(*(a for a in range(1, k + 1) if k % a == 0)),
    }


def _fanout_options(k: int, mu: float, dice: _Dice) -> dict[str, Any]:
    """Mostly those under which a bound is proven. The others check that none is claimed."""
    replicas = dice.pick(*(r for r in (1, 2, 2, 3, 4) if k % r == 0))
    tasks = dice.pick(k // replicas, 1 + k // replicas // 3)
    threads = dice.pick(1, 1, 2, 8, None)
    hedged = replicas > 1 and dice.rng.random() < (0.7 if threads is None else 0.1)
    return {
        "k": None,
        "shards": k // replicas,
        "replicas": replicas,
        "tasks": tasks,
        "threads": threads or "unlimited",
        "route": dice.sometimes(0.1, "least", "two") or dice.pick("random", "roundrobin"),
        "hedge": dice.pick(0.5 / mu, "p90") if hedged else None,
        "copies": dice.pick(2, replicas) if hedged else None,
        "hedge_budget": dice.sometimes(0.15, 0.1, only_if=hedged),
        "l": dice.sometimes(0.3, 1, 1 + tasks // 2, max(tasks - 1, 1)),
        "service_bucket": None,
    } | ({} if threads else {"utilization": None, "lam": mu})


def _failure_options(options: dict[str, Any], mu: float, dice: _Dice) -> dict[str, Any]:
    """Mostly timeouts without queues, whose answer is exact. The others must get no bound."""
    chance = 0.5 if options["threads"] == "unlimited" and not options["hedge"] else 0.1
    timeout = dice.sometimes(chance, 2 / mu, 5 / mu, 12 / mu)
    queue_limit = dice.sometimes(0.05, 0, 4, 30)
    can_fail = timeout is not None or queue_limit is not None
    retries = dice.sometimes(0.7, 1, 2, only_if=can_fail)
    return {
        "timeout": timeout,
        "queue_limit": queue_limit,
        "retries": retries,
        "backoff": dice.sometimes(0.5, 0.5 / mu, 3 / mu, only_if=retries is not None),
        "retry_budget": dice.sometimes(0.2, 0.1, only_if=retries is not None),
    }


def random_scenario(
    seed: int, number: int, large: bool = False, failures: bool = False
) -> Scenario:
    """Systems take turns by `number`; all else is drawn. A `large` one has 16 to 1,000 servers.

    With `failures`, a service may also get timeouts, retries and a queue limit.
    """
    dice = _Dice(seed, number)
    system = list(SERVER_SYSTEMS)[number % len(SERVER_SYSTEMS)]
    sizes = (16, 36, 64, 200, 1000) if large else (1, 2, 2, 3, 4, 4, 6, 8)
    k = SERVER_SYSTEMS[system].default_k or dice.pick(*sizes)
    tasks = dice.pick(k, k, k, 1, 2, k + 1, 3 * k)
    mu = dice.pick(1, 1, 40, 0.01)
    chain = {"speeds": [1, 2, 0.6], "transitions": [[0.8, 0.2, 0], [0, 0.7, 0.3], [0.5, 0, 0.5]]}
    options = {
        "k": k,
        "mu": mu,
        "utilization": dice.pick(0.1, 0.3, 0.5, 0.6, 0.7, 0.85),
        "arrival": dice.sometimes(0.6, *LIGHT_LAWS, *HEAVY_LAWS),
        "overhead": dice.sometimes(0.15, 0.05 / mu, 0.5 / mu),
        "speeds": dice.sometimes(0.2, dice.several(k, 0.5, 1, 1, 1.5)),
        "bursts": dice.sometimes(0.2, "faster=3,length=5,every=40", chain),
    }
    may_be_recorded = system != "fanout" and not large
    if trace := dice.sometimes(0.15, "jobs", "jobs", "stages", only_if=may_be_recorded):
        options |= _own_options(k, 2, dice) | {"trace": trace, "same_times": True}
        if trace == "stages":
            options["l"] = None
    else:
        options |= _own_options(k, tasks, dice) | {
            "tasks": tasks,
            "service": dice.sometimes(0.8, *LIGHT_LAWS, *HEAVY_LAWS),
            "slowdowns": dice.sometimes(0.2, "slower=1.6,length=5,every=50", chain),
            "service_bucket": dice.sometimes(
                0.15, *({"sigma": s / mu, "rho": r / mu} for s, r in ((3, 1.3), (1, 0.9), (0, 2)))
            ),
        }
        if options["service_bucket"] is not None:
            options["service"] = dice.sometimes(0.3, *HEAVY_LAWS) or options["service"]
        tier = options["stage"] if system == "multistage" else system
        if large and tier == "replication":
            # Every server runs every task, and millions a job take too long.
            options["tasks"] = min(tasks, 4)
        options["barrier"] = dice.sometimes(0.1, "start", "both", only_if=tasks <= k)
        if system == "fanout":
            options |= _fanout_options(k, mu, dice)
    if options["l"] or options.get("hedge"):
        options["cancel"] = dice.sometimes(0.4, "queued", "all")
    known = {name: value for name, value in options.items() if name in parameters_for(system)}
    scenario = Scenario.parse(system, known, read_synthetic)
    if headroom := dice.sometimes(0.15, 1.2, 2, 5):
        rate = headroom * scenario.build().lam
        scenario = scenario.changed(arrival_bucket={"rate": rate, "burst": dice.pick(1, 2.5, 6)})
    if failures and system == "fanout":  # These come last, so the rest is the same without them.
        scenario = scenario.changed(**_failure_options(options, mu, dice))
    return scenario


def _common_options(dice: _Dice, k: int) -> dict[str, Any]:
    """The options of the servers and the tasks, for the models that aim at one bound."""
    mu = dice.pick(1, 1, 40)
    return {
        "mu": mu,
        "service": dice.pick(*LIGHT_LAWS, *HEAVY_LAWS, *HEAVY_LAWS),
        "utilization": dice.pick(0.1, 0.3, 0.5, 0.7, 0.85),
        "overhead": dice.sometimes(0.15, 0.05 / mu, 0.5 / mu),
        "speeds": dice.sometimes(0.2, dice.several(k, 0.5, 0.8, 1, 1, 1.5)),
        "slowdowns": dice.sometimes(0.1, "slower=1.3,length=5,every=50"),
    }


def _any_arrivals(dice: _Dice) -> dict[str, Any]:
    return {
        "arrival": dice.sometimes(0.5, *LIGHT_LAWS, *HEAVY_LAWS),
        "bursts": dice.sometimes(0.15, "faster=3,length=5,every=40"),
    }


def _some_of(tasks: int, dice: _Dice) -> int:
    return int(dice.pick(1, tasks // 2, max(tasks * 9 // 10, 1), tasks - 1))


def _paced_stages(dice: _Dice) -> tuple[str, dict[str, Any]]:
    """Independent stages, with heavy tails or else at high load."""
    k = dice.pick(1, 2, 4, 8, 8, 36, 200)
    options = _common_options(dice, k) | _any_arrivals(dice)
    if dice.rng.random() < 0.7:
        options["service"] = dice.pick(*HEAVY_LAWS, "lognormal:cv=0.3", "pareto:shape=4")
    else:
        options["service"] = dice.pick("const", "erlang:shape=3", "uniform:spread=0.8")
        options["utilization"] = dice.pick(0.7, 0.85)
    stage = dice.sometimes(0.25, "splitmerge", "replication", only_if=k <= 8)
    tasks = dice.sometimes(0.25, 1, k + 1, 2 * k)
    tiers = dice.pick(2, 2, 3, 4, 12 if k <= 8 else 3)
    return "multistage", options | {"k": k, "h": tiers, "stage": stage, "tasks": tasks}


def _queued_service(dice: _Dice, replicas: int) -> dict[str, Any]:
    shards = dice.pick(2, 4, 10, 20, 100)
    return _common_options(dice, shards * replicas) | {
        "shards": shards,
        "replicas": replicas,
        "tasks": dice.pick(shards, shards, 2 + shards // 3),
        "threads": dice.pick(1, 1, 2, 8),
        "cancel": dice.sometimes(0.5, "queued", "all"),
    }


def _partial_service(dice: _Dice) -> tuple[str, dict[str, Any]]:
    """A service that needs only some of its tasks, where they queue."""
    options = _queued_service(dice, dice.pick(1, 2, 2, 3)) | _any_arrivals(dice)
    options["route"] = dice.pick("random", "roundrobin")
    options["l"] = _some_of(options["tasks"], dice)
    return "fanout", options


def _hedged_service(dice: _Dice) -> tuple[str, dict[str, Any]]:
    """A hedged service whose servers could carry every copy."""
    replicas = dice.pick(2, 2, 3, 4)
    options = _queued_service(dice, replicas)
    copies = dice.pick(2, replicas)
    mu = options["mu"]
    return "fanout", options | {
        "route": "random",
        "hedge": dice.pick(0, 0.5 / mu, 2 / mu, "p90"),
        "copies": copies,
        "utilization": dice.pick(0.2, 0.5, 0.7, 0.85) / copies,
        "l": dice.sometimes(0.4, _some_of(options["tasks"], dice)),
    }


def _partial_single_queue(dice: _Dice) -> tuple[str, dict[str, Any]]:
    """A single queue whose jobs need only some of their tasks."""
    k = dice.pick(4, 8, 36, 64, 200)
    tasks = dice.pick(k, k, k // 2, 2 * k)
    options = _common_options(dice, k) | _any_arrivals(dice)
    return "sq-forkjoin", options | {
        "k": k,
        "tasks": tasks,
        "l": _some_of(tasks, dice),
        "cancel": dice.sometimes(0.3, "queued", "all"),
    }


def _failing_service(dice: _Dice) -> tuple[str, dict[str, Any]]:
    """A service without queues whose tries time out."""
    shards = dice.pick(1, 4, 20, 100)
    retries = dice.pick(0, 1, 2)
    return "fanout", {
        "shards": shards,
        "replicas": dice.pick(1, 2),
        "threads": "unlimited",
        "lam": 1,
        "service": dice.pick(*LIGHT_LAWS, *HEAVY_LAWS),
        "timeout": dice.pick(2, 5, 12),
        "retries": retries,
        "backoff": dice.sometimes(0.5, 0.5, 3, only_if=retries > 0),
        "l": dice.sometimes(0.4, 1 + shards // 2),
    }


def _graph(dice: _Dice) -> tuple[str, dict[str, Any]]:
    """Services that call each other. With queues they have only a lower bound."""
    names = [f"service{number}" for number in range(dice.pick(2, 3, 5))]
    has_queues = dice.rng.random() < 0.3
    laws = ("exp", "erlang:shape=3", "gamma:cv=1.5", "uniform:spread=0.8", *HEAVY_LAWS)
    services: dict[str, dict[str, Any]] = {
        name: {"task_time": dice.pick(0.2, 1, 3), "service": dice.pick(*laws)} for name in names
    }
    for place, name in enumerate(names[1:], 1):
        steps = services[dice.pick(*names[:place])].setdefault("calls", [[]])
        if steps[-1] and dice.rng.random() < 0.5:
            steps.append([])
        call = dice.pick({}, {"count": 3}, {"chance": 0.4})
        steps[-1].append({"service": name} | call)
    for name in names[1:]:
        service = services[name]
        mean = service["task_time"]
        if "calls" not in service:
            timeout = {"timeout": 3 * mean, "retries": dice.pick(0, 2)}
            service |= dice.pick({}, {"hedge": mean}, timeout)
        if has_queues:
            service["threads"] = dice.pick(2, 8)
    load = {"utilization": 0.3} if has_queues else {"lam": 1}
    return "graph", {"services": services} | load


_AIMED = (
    _paced_stages,
    _hedged_service,
    _partial_service,
    _graph,
    _paced_stages,
    _hedged_service,
    _partial_single_queue,
    _failing_service,
)
"""The models that `random_scenario` draws too seldom with a bound, or never."""


def study_scenario(seed: int, number: int) -> Scenario:
    """Every third one is aimed at a bound with narrow conditions. Of the rest a third are large."""
    round_, place = divmod(number, 3)
    if place == 2:
        system, options = _AIMED[round_ % len(_AIMED)](_Dice(seed, _AIMED_OFFSET + round_))
        return Scenario.parse(system, options, read_synthetic)
    rank = 2 * round_ + place
    is_large = rank // len(SERVER_SYSTEMS) % 3 == 2
    return random_scenario(seed, rank, large=is_large, failures=True)
