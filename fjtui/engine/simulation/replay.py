"""A trace's own arrivals and task times, through any system."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.model import Model


def replay_sojourns(model: Model, speedup: float = 1.0, seed: int = 0) -> Floats:
    """Each recorded job's sojourn time, with the gaps between jobs divided by `speedup`.

    The seed matters to random routing alone.
    """
    from fjtui.engine.simulation.dispatching import Dispatcher

    jobs, layout = model.recorded_jobs, model.layout
    if jobs is None or jobs.arrivals is None:
        raise InputError("replay needs a --trace with jobs and their times of arrival", "trace")
    kinds, arrivals = np.arange(len(jobs)), (jobs.arrivals - jobs.arrivals[0]) / speedup
    groups = kinds % layout.groups
    if layout.shares is not None:
        groups = np.random.default_rng(seed).choice(layout.groups, len(jobs), p=layout.shares)
    served = Dispatcher(model, jobs, model.trace_scale).through_all_stages(kinds, arrivals, groups)
    return np.asarray(served.departure - arrivals, np.float64)
