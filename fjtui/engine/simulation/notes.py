"""Decides which notes a simulation's result needs. `engine/notes/` has their wording."""

from collections.abc import Iterator

from fjtui.engine.data_limits import about_data, has_too_few_samples, measured_samples
from fjtui.engine.model import Model
from fjtui.engine.notes import load as load_notes
from fjtui.engine.notes import simulation as notes
from fjtui.engine.notes.note import Note
from fjtui.engine.notes.services import REQUESTS_REDRAWN
from fjtui.engine.simulation.plain import PlainRun, mean_has_interval, mean_is_infinite, tail_index

_FOURTH_MOMENT = 4
"""Up to this tail index a task has no fourth moment, so a wait's variance is hard to estimate."""


def about_model(model: Model, eps: float) -> Iterator[Note]:
    """Yield the limits that the model's task times put on any run of it."""
    if mean_is_infinite(model):
        yield notes.INFINITE_MEAN()
    elif not mean_has_interval(model):
        yield notes.MEAN_WITHOUT_INTERVAL()
    elif tail_index(model) <= _FOURTH_MOMENT:
        yield notes.MEAN_MAY_BE_LOW()
    trees = model.job.call_trees
    if trees is not None and trees.recording is not None:
        yield REQUESTS_REDRAWN(requests=trees.requests)
    if model.job.recorded is not None:
        yield notes.JOBS_REDRAWN(jobs=len(model.job.recorded))
        if model.join.blocking and not model.pool.shared:
            yield notes.EQUAL_REPLICAS()
    elif has_too_few_samples(model, eps):
        yield notes.FEW_SAMPLES(samples=measured_samples(model))
    yield from about_data(model, eps)


def about_load(model: Model, measured: bool, piloted: bool) -> Iterator[str]:
    """Yield what is known of the utilization, and how stability was judged if it is not proven."""
    if measured:
        yield load_notes.SIMULATED_CAPACITY()
    elif model.load.caveat is not None:
        yield model.load.caveat
    if piloted and not model.proven_stable:
        yield load_notes.STABLE_IN_PILOTS()


def about_unresolved(run: PlainRun, needed: int, obstacle: str | None) -> Iterator[Note]:
    """Yield why a run gives no quantile. `obstacle` kept rare-event simulation from helping."""
    if run.too_short:
        yield notes.ONLY_WARM_UP(warmup=run.warmup, needed=notes.jobs_text(needed))
    else:
        yield notes.UNRESOLVED(needed=notes.jobs_text(needed))
    if obstacle is not None:
        yield notes.NO_RARE_EVENTS(obstacle=obstacle)
