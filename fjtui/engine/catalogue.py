"""Every option that a scenario can hold, gathered from the classes that declare them."""

from collections.abc import Mapping
from functools import cache

from fjtui.engine.options.groups import Effort, Question
from fjtui.engine.options.kinds import Duration, Percentile, Share
from fjtui.engine.options.parameter import Parameter, Prominence, parameters_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.systems import SYSTEMS, system_named
from fjtui.engine.systems.system import System

_ALTERNATIVES = (
    Parameter(
        "utilization",
        Share(1e-100, 1000),
        "How busy the servers are, such as 0.8. It sets --lam.",
        instead_of="lam",
        prominence=Prominence.COMMON,
    ),
    Parameter(
        "task_time",
        Duration(),
        "The mean task time, such as 40ms.",
        None,
        "mu",
        prominence=Prominence.COMMON,
    ),
    Parameter(
        "work",
        Duration(),
        "The mean total time of a job's tasks, however many they are. It sets --mu.",
        instead_of="mu",
        prominence=Prominence.ADVANCED,
    ),
    Parameter(
        "percentile",
        Percentile(),
        "The percentile of the delay, such as 99 or 99.9.",
        instead_of="eps",
        prominence=Prominence.COMMON,
    ),
)


@cache
def _with_alternatives(owner: type) -> Mapping[str, Parameter]:
    found = {}
    alternatives = (*_ALTERNATIVES, *getattr(owner, "alternatives", ()))
    for name, parameter in parameters_of(owner).items():
        if name in getattr(owner, "lacks", ()):
            continue
        found[name] = parameter
        found.update({other.name: other for other in alternatives if other.instead_of == name})
    return found


def model_parameters(system: str | None) -> Mapping[str, Parameter]:
    """A system's options; for None, those that all systems share."""
    return _with_alternatives(System if system is None else system_named(system))


def own_parameters(system: str) -> Mapping[str, Parameter]:
    """The options that a system has beyond the shared ones."""
    shared = model_parameters(None)
    return {name: p for name, p in model_parameters(system).items() if name not in shared}


QUESTION_PARAMETERS = _with_alternatives(Question)
EFFORT_PARAMETERS = parameters_of(Effort)
TABLE_PARAMETERS = parameters_of(TableFormat)


@cache
def parameters_for(system: str | None) -> Mapping[str, Parameter]:
    """Everything that a scenario of this system can hold."""
    return {
        **model_parameters(system),
        **QUESTION_PARAMETERS,
        **EFFORT_PARAMETERS,
        **TABLE_PARAMETERS,
    }


@cache
def all_parameters() -> Mapping[str, Parameter]:
    """Every option of every system."""
    own = {name: p for system in SYSTEMS for name, p in own_parameters(system).items()}
    return {**parameters_for(None), **own}


@cache
def rivals_of(name: str) -> tuple[str, ...]:
    """The options that give the same quantity as this one, and so exclude it."""
    alternatives = [each for each in all_parameters().values() if each.instead_of]
    main = next((each.instead_of for each in alternatives if each.name == name), name)
    family = (main, *(each.name for each in alternatives if each.instead_of == main))
    return tuple(other for other in family if other not in (name, None) and other)
