"""What a reader should know about a simulation's result."""

from collections.abc import Iterator

from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.model import Model
from fjtui.engine.simulation.plain import mean_is_infinite
from fjtui.engine.simulation.sizing import warmup_jobs


def count(number: int) -> str:
    """A round count as `--jobs` takes it."""
    return f"{number:.0e}".replace("e+0", "e").replace("e+", "e") if number > 9999 else str(number)


def about_model(model: Model, eps: float) -> Iterator[str]:
    if model.load.caveat is not None:
        yield model.load.caveat
    if mean_is_infinite(model):
        yield "The mean delay is infinite: the task times have no finite variance."
    elif model.service.tail_index <= 4 and model.service_bucket is None:
        yield (
            "With a tail this heavy, a few huge tasks decide the mean:"
            " it and its interval may be far too low."
        )
    if (jobs := model.recorded_jobs) is not None:
        yield (
            f"Jobs are drawn whole from the {len(jobs):,} of the trace, with independent gaps:"
            " none is slower than the slowest seen, and their order is lost."
        )
        if model.join.blocking and not model.stations.shared:
            yield "Every replica takes the recorded time, so replication gains nothing here."
    elif isinstance(model.service, Empirical) and eps * len(model.service.data) < 1:
        yield (
            f"The data has {len(model.service.data):,} task times, and says nothing of slower"
            " tasks, which may well matter at this eps."
        )


def about_unresolved(model: Model, needed: int, too_short: bool, obstacle: str | None) -> str:
    if too_short:
        text = (
            f"Nothing was simulated: each stream must first warm up for {warmup_jobs(model):,}"
            f" jobs. The quantile needs about --jobs {count(needed)}."
        )
    else:
        text = (
            f"Too few jobs passed the quantile to place it; it needs about --jobs {count(needed)}."
        )
    return text if obstacle is None else f"{text} Rare-event simulation does not apply: {obstacle}."
