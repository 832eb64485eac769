"""Bounds take the settings that they list, and refuse all others."""

from dataclasses import field, make_dataclass, replace

import pytest

from fjtui.engine.answers import bound, tails
from fjtui.engine.errors import NoBoundError
from fjtui.engine.options.groups import Question
from fjtui.engine.systems import SERVER_SYSTEMS
from tests.engine.bounds.answers import bound_of, system_of
from tests.models import model

CASES = [
    *(f"{name} --k {system.default_k or 4}" for name, system in SERVER_SYSTEMS.items()),
    "forkjoin --k 4 --l 2 --cancel all",
    "fanout --k 4 --replicas 2",
    "fanout --k 4 --replicas 2 --threads unlimited --hedge 1",
]


def with_new_setting(part):
    """Return the part as it would be if its class gained a field, and a user had set it."""
    new_field = ("novelty", int, field(default=0))
    extended = make_dataclass("Extended", [new_field], bases=(type(part),), frozen=True)
    return extended(**vars(part), novelty=1)


def with_changed_part(model, noun):
    if noun in ("source", "job"):
        return replace(model, **{noun: with_new_setting(getattr(model, noun))})
    if noun == "pool":
        return replace(model, pools=tuple(map(with_new_setting, model.pools)))
    if noun == "call":
        return replace(model, calls=tuple(map(with_new_setting, model.calls)))
    changed = {noun: with_new_setting(getattr(model, noun))}
    return replace(model, calls=tuple(replace(call, **changed) for call in model.calls))


@pytest.mark.parametrize("noun", ["source", "job", "pool", "call", "routing", "join"])
@pytest.mark.parametrize("arguments", CASES)
def test_an_unknown_setting_of_any_part_gets_no_bound(arguments, noun):
    system = system_of(f"{arguments} --lam 0.1")
    tails(system)
    vars(system)["model"] = with_changed_part(system.model, noun)
    with pytest.raises(NoBoundError, match=f"{noun}.novelty; use fj sim"):
        tails(system)
    with pytest.raises(NoBoundError, match=f"{noun}.novelty"):
        bound(system, Question(eps=1e-3))


QUEUED = "fanout --k 8 --replicas 2"
UNQUEUED = f"{QUEUED} --threads unlimited"
BURSTS = "--bursts faster=5,length=20,every=200"
SPELLS = "--slowdowns slower=3,length=20,every=500"


@pytest.mark.parametrize(
    ("arguments", "cause", "option"),
    [
        (f"{QUEUED} --hedge 1 --hedge-budget 5%", "hedging under a budget", "hedge_budget"),
        (f"{QUEUED} --hedge 1 --route two", "routes that react to the load", "route"),
        (f"{QUEUED} --hedge 1 --route roundrobin", "hedging on round-robin routes", "route"),
        (f"{QUEUED} --hedge 1 --arrival erlang", "hedging where .* not Poisson", "hedge"),
        (f"{QUEUED} --hedge p95 {BURSTS}", "hedging where .* not Poisson", "hedge"),
        (f"{QUEUED} --hedge 1 --arrival-bucket rate=1,burst=2", "hedging where", "hedge"),
        (f"{QUEUED} --hedge 1 --general", "hedging without independent", "general"),
        (f"{QUEUED} --hedge 1 --timeout 5", "timeouts where tasks queue", "timeout"),
        (f"{QUEUED} --route least", "routes that react to the load", "route"),
        (f"{QUEUED} --route two", "routes that react to the load", "route"),
        (f"{QUEUED} --route roundrobin --tasks 2 {SPELLS}", "slow spells on this", "slowdowns"),
        ("fanout --trace jobs", "the recorded jobs of a fan-out service", "trace"),
        ("fanout --trace jobs --threads unlimited", "the recorded jobs of a fan-out", "trace"),
        (f"{UNQUEUED} --hedge 1 --hedge-budget 5%", "a hedge whose delay or", "hedge_budget"),
        (f"{UNQUEUED} --route least {SPELLS}", "routes that react to slow spells", "route"),
        ("sq-forkjoin --k 4 --barrier start", "barriers", "barrier"),
        ("sq-forkjoin --k 4 --barrier both", "barriers", "barrier"),
        ("sq-forkjoin --k 2 --l 1 --cancel all --speeds 1,2", "cancelling on unequal", "cancel"),
    ],
)
def test_a_known_refusal_names_its_cause_and_option(arguments, cause, option):
    with pytest.raises(NoBoundError, match=f"fj has no proof for {cause}") as refusal:
        bound_of(f"{arguments} --lam 0.01 --eps 0.01")
    assert refusal.value.option == option


@pytest.mark.parametrize("noun", ["source", "job", "pool", "call"])
@pytest.mark.parametrize("threads", [1, "unlimited"])
def test_a_graph_with_an_unknown_setting_gets_no_bound(threads, noun):
    system = model("graph", services={"db": {"task_time": 1, "threads": threads}}, lam=0.1)
    bound(system, Question(eps=1e-3))
    vars(system)["model"] = with_changed_part(system.model, noun)
    with pytest.raises(NoBoundError, match=f"{noun}.novelty"):
        bound(system, Question(eps=1e-3))
