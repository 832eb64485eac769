"""The chart of P[delay > t]: bounds, the exact curve and a simulation on one log axis."""

from dataclasses import replace

import numpy as np

from fjtui.engine.answers import Tails, tails
from fjtui.engine.reports import BoundResult, SimResult
from fjtui.engine.results import Curve
from fjtui.engine.systems.system import System
from fjtui.render.chart import (
    Axis,
    Chart,
    Mark,
    Meaning,
    Series,
    spaced_points,
    target_mark,
)
from fjtui.render.quantities import estimate, figure, quantile_name, upper_bound
from fjtui.render.readings import delay_name, time_name
from fjtui.render.report import settings


def tail_chart(
    tails: Tails | None,
    sim: SimResult | None,
    eps: float,
    *,
    in_seconds: bool = False,
    title: str = "",
    delay: str = "sojourn",
    slo: float | None = None,
    system: str | None = None,
) -> Chart:
    """Chart the curves down to a tenth of `eps`, and mark the quantile. `tails` may be None."""
    floor = max(min(eps / 10, 0.01), 1e-301)
    series = []
    quantile = None
    label = quantile_name(eps)
    if tails is not None:
        series = _bound_series(tails, floor)
        quantile = tails.best.quantile(eps)
        label = f"{quantile_name(eps)} bound: {upper_bound(quantile, in_seconds, target=slo)}"
        if tails.exact is not None:
            quantile = tails.exact.quantile(eps)
            label = f"{quantile_name(eps)} exact: {figure(quantile, in_seconds, target=slo)}"
    simulated = None
    if sim is not None:
        simulated = getattr(sim, delay)
    if simulated is not None and simulated.curve is not None:
        series.append(_simulated_series(simulated.curve, floor))
        if simulated.quantile is not None:
            quantile = simulated.quantile
            shown = estimate(quantile, simulated.ci, in_seconds, target=slo)
            label = f"{quantile_name(eps)} simulated: {shown}"
    marks = [Mark(label, quantile, eps)]
    if slo is not None:
        marks.append(target_mark(in_seconds, x=slo))
    name = delay_name(system, delay)
    x = Axis(f"{time_name(name)} t", low=0.0, seconds=in_seconds)
    y = Axis(f"P[{name} > t]", log=True, low=floor, high=1.0)
    return Chart(title, x, y, series, marks)


def result_chart(result: BoundResult | SimResult, in_seconds: bool) -> Chart:
    """Chart the tail that `bound` or `simulate` returned."""
    sim = None
    if isinstance(result, SimResult):
        sim = result
        bound = result.bound
    else:
        bound = result
    assert isinstance(result.model, System)
    curves = None
    if bound is not None:
        curves = tails(result.model, bound.general)
    title = " ".join([result.system, *settings(result.model, in_seconds)])
    chart = tail_chart(
        curves,
        sim,
        result.eps,
        in_seconds=in_seconds,
        title=title,
        slo=result.slo,
        system=result.system,
    )
    lower = (Mark(quantile_name(each.eps), y=each.eps) for each in result.percentiles[:-1])
    return replace(chart, marks=[*chart.marks, *lower])


def _bound_series(tails: Tails, floor: float) -> list[Series]:
    """Return a series for each bound. Curves that coincide become one, with both names."""
    meanings = {"theorem": Meaning.THEOREM, "refined": Meaning.BOUND}
    if tails.exact:
        meanings["exact"] = Meaning.EXACT
    else:
        meanings["lower"] = Meaning.LOWER_BOUND
    series: list[Series] = []
    for label, meaning in meanings.items():
        if (tail := getattr(tails, label)) is None:
            continue
        curve = tail.curve(floor)
        last = None
        if series:
            last = series[-1]
        if last is not None and _coincide(last, curve):
            series[-1] = replace(last, label=f"{last.label} = {label}", meaning=meaning)
        else:
            series.append(Series(label, curve.tau, curve.probability, meaning=meaning))
    return series


def _coincide(series: Series, curve: Curve) -> bool:
    x = np.asarray(series.x, np.float64)
    y = np.asarray(series.y, np.float64)
    return x.shape == curve.tau.shape and all(
        np.allclose(ours, theirs, rtol=1e-4, atol=0)
        for ours, theirs in ((x, curve.tau), (y, curve.probability))
    )


def _simulated_series(curve: Curve, floor: float) -> Series:
    """Return points at even steps of t, so that they do not hide the lines."""
    shown = np.flatnonzero(curve.probability >= floor)
    shown = shown[spaced_points(curve.tau[shown])]
    low, high = (None if end is None else end[shown] for end in (curve.low, curve.high))
    return Series(
        "simulated",
        curve.tau[shown],
        curve.probability[shown],
        low,
        high,
        "points",
        meaning=Meaning.SIMULATED,
    )
