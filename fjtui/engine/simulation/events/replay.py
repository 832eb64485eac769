"""A trace's own arrivals and task times, through any system."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.model import Model


def replay_sojourns(model: Model, speedup: float = 1.0, seed: int = 0) -> Floats:
    """Each recorded job's sojourn time, with the gaps between jobs divided by `speedup`.

    The seed matters to random routing alone.
    """
    from fjtui.engine.simulation.events.dispatching import Dispatcher

    jobs = model.recorded_jobs
    if jobs is None or jobs.arrivals is None:
        raise InputError("replay needs a --trace with jobs and their times of arrival", "trace")
    kinds, arrivals = np.arange(len(jobs)), (jobs.arrivals - jobs.arrivals[0]) / speedup
    groups = kinds % model.routing.groups
    if model.routing.at_random:
        groups = np.random.default_rng(seed).choice(
            model.routing.groups, len(jobs), p=model.routing.shares
        )
    served = Dispatcher(model, jobs, model.job.recorded_scale).through_all_stages(
        kinds, arrivals, groups
    )
    return np.asarray(served.departure - arrivals, np.float64)
