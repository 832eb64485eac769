"""A Spark experiment for people: measured, replayed, simulated and bounded delays."""

from rich.console import Group
from rich.text import Text

from fjtui.engine.studies.experiment import Experiment, ExperimentResult
from fjtui.render.bound_table import metric_rows
from fjtui.render.quantities import duration, percent
from fjtui.render.report import DELAYS, heading, number_table, page, remarks, settings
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


def experiment_table(result: ExperimentResult) -> Group:
    """Lay out what `fj spark` prints."""
    table = number_table("", "Measured", "Replayed", "Simulated", "Bound")
    best = result.bound and (result.bound.refined or result.bound)
    sources = result.measured, result.replayed, result.simulated, best
    for label, field in metric_rows(DELAYS["sojourn"], result.eps, None, True):
        table.add_row(label, *(duration(getattr(each, field, None), True) for each in sources))
    side = "below" if result.replay_error < 0 else "above"
    summary = Text()
    if result.partial:
        summary.append("Partial result. ", "bold yellow")
    summary.append("The replayed mean is ")
    summary.append(f"{abs(result.replay_error):.1%} {side}", "bold")
    summary.append(" the measured one.")
    busy = ""
    if result.utilization is not None:
        busy = f" at utilization {percent(result.utilization)}"
    entries = [
        ("Overhead", f"{duration(result.overhead, True, 3)} a task; all four columns include it."),
        ("Run", f"{counted(result.jobs, 'job')}{busy}; seed {result.seed}."),
        ("Model", "Simulated and Bound hold for the long run; the others, for these jobs."),
        ("Log", result.log),
        *(("Note", note) for note in result.notes),
    ]
    return page(Group(heading(result.model, True), summary), table, remarks(entries))
