"""The chart of a run on a real Spark."""

from fjtui.engine.studies.experiment import ExperimentResult
from fjtui.render.chart import (
    Chart,
    Meaning,
    Series,
)
from fjtui.render.replay_chart import delays_chart


def experiment_chart(result: ExperimentResult) -> Chart:
    """Chart the measured, replayed and simulated tails."""
    more = []
    if result.simulated is not None and result.simulated.curve is not None:
        curve = result.simulated.curve
        shown = curve.probability >= 0.5 / result.jobs
        tail = curve.probability[shown]
        more.append(Series("simulated", curve.tau[shown], tail, meaning=Meaning.SIMULATED))
    delays = {"replayed": result.replayed, "measured": result.measured}
    return delays_chart(f"Spark, k={result.model.k}", delays, result.eps, *more)
