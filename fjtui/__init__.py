"""Tail-latency bounds and simulation for jobs that fan out over parallel servers.

    >>> import fjtui
    >>> round(fjtui.bound("forkjoin", k=8, lam=0.5).sojourn.quantile, 2)
    33.18

Names are imported on first use, so that the command line pays for none of them.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fjtui.api import bound as bound
    from fjtui.api import compare as compare
    from fjtui.api import fit as fit
    from fjtui.api import plan as plan
    from fjtui.api import replay as replay
    from fjtui.api import simulate as simulate
    from fjtui.api import sweep as sweep
    from fjtui.engine.distributions.custom import Process as Process
    from fjtui.engine.errors import FjError as FjError
    from fjtui.engine.errors import InputError as InputError
    from fjtui.engine.errors import NoAnswerError as NoAnswerError
    from fjtui.engine.errors import NoBoundError as NoBoundError
    from fjtui.engine.errors import UnstableError as UnstableError
    from fjtui.engine.reports import BoundResult as BoundResult
    from fjtui.engine.reports import SimResult as SimResult
    from fjtui.engine.studies.compare import CompareResult as CompareResult
    from fjtui.engine.studies.plan import PlanResult as PlanResult
    from fjtui.engine.studies.replay import ReplayResult as ReplayResult
    from fjtui.engine.studies.replay_plan import ReplayPlan as ReplayPlan
    from fjtui.engine.studies.replay_sweep import ReplaySweep as ReplaySweep
    from fjtui.engine.studies.sweep import SweepResult as SweepResult
    from fjtui.traces.fitting.summary import FitResult as FitResult

__version__ = "1.2.0"

_NAMES_BY_MODULE = {
    "api": ("bound", "simulate", "plan", "compare", "sweep", "fit", "replay"),
    "engine.errors": ("FjError", "InputError", "NoAnswerError", "NoBoundError", "UnstableError"),
    "engine.distributions.custom": ("Process",),
    "engine.reports": ("BoundResult", "SimResult"),
    "engine.studies.compare": ("CompareResult",),
    "engine.studies.plan": ("PlanResult",),
    "engine.studies.replay": ("ReplayResult",),
    "engine.studies.replay_plan": ("ReplayPlan",),
    "engine.studies.replay_sweep": ("ReplaySweep",),
    "engine.studies.sweep": ("SweepResult",),
    "traces.fitting.summary": ("FitResult",),
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for a lazy one.
    __all__ = [name for names in _NAMES_BY_MODULE.values() for name in names]

    def __getattr__(name):
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*globals(), *__all__]
