"""A Spark experiment for people: measured, replayed, simulated and bounded delays."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from fjtui.engine.results import DelayEstimate
from fjtui.engine.studies.experiment import Experiment, ExperimentResult
from fjtui.render.delay_table import DelayRow, delay_table
from fjtui.render.layout import Report
from fjtui.render.next_step import NextStep
from fjtui.render.quantities import (
    duration,
    estimate,
    figure,
    percent,
    quantile_name,
    quantile_noun,
    upper_bound,
)
from fjtui.render.report import DELAYS, settings, subject
from fjtui.traces.wording import counted


def announcement(experiment: Experiment, setup_seconds: float) -> str:
    """Say what is about to run, and for how long."""
    seconds = experiment.seconds + setup_seconds
    length = duration(seconds, True, 2)
    if 120 <= seconds < 600:  # Below ten minutes, `duration` counts in seconds.
        length = f"{seconds / 60:.0f} min"
    jobs = counted(len(experiment.arrivals), "job")
    described = " ".join(settings(experiment.model, True))
    return f"{jobs} with {described} will take about {length}"


def experiment_table(result: ExperimentResult) -> Report:
    """Return what `fj spark` prints."""
    busy = "" if result.utilization is None else percent(result.utilization)
    run = f"Ran {counted(result.jobs, 'job')} with seed {result.seed}."
    return Report(
        answer=list(_answer(result)),
        subject=subject(result.model, True, busy=busy),
        evidence=[_figures(result)],
        findings=[
            ("Model", "Simulated and Bound hold for the long run; the others, for these jobs.")
        ],
        notes=result.notes,
        footer=run,
        methods=[
            ("Run", run),
            ("Overhead", f"{duration(result.overhead, True, 3)} a task; all columns include it."),
        ],
        next_step=NextStep("Replay the event log", [["fj", "replay"], ["--trace", result.log]]),
    )


def _answer(result: ExperimentResult) -> Iterator[Text]:
    name = quantile_noun(result.eps, starts_sentence=True)
    measured = Text(f"{name} was {figure(result.measured.quantile, True)} (measured).", "bold")
    if result.partial:
        measured = Text.assemble(("Partial result. ", "bold yellow"), measured)
    yield measured
    side = "below" if result.replay_error < 0 else "above"
    error = (f"{abs(result.replay_error):.1%} {side}", "bold")
    yield Text.assemble("The replayed mean is ", error, " the measured one.")


def _figures(result: ExperimentResult) -> Table | None:
    simulated = result.simulated or DelayEstimate()
    bound = result.bound and (result.bound.refined or result.bound)
    metrics = (
        (quantile_name(result.eps), "quantile", simulated.ci),
        ("mean", "mean", simulated.mean_ci),
    )
    rows = []
    for label, field, ends in metrics:
        cells = {
            "Measured": figure(getattr(result.measured, field), True),
            "Replayed": figure(getattr(result.replayed, field), True),
            "Simulated": estimate(getattr(simulated, field), ends, True),
            "Bound": upper_bound(getattr(bound, field, None), True),
        }
        rows.append(DelayRow(DELAYS["sojourn"], label, cells))
    return delay_table(rows)
