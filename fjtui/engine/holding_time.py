"""The mean time for which a job holds all servers of a blocking system."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fjtui.engine.load import Load

if TYPE_CHECKING:
    from fjtui.engine.model import Model


def mean_holding_time(model: Model) -> Load:
    from fjtui.engine.layout import Placement

    if str(model.service) != "exp" or model.speeds or model.slowdowns or model.service_bucket:
        raise NotImplementedError
    if model.layout.placement is Placement.REPLICATED:
        if model.tasks > 1:
            raise NotImplementedError
        return Load(1 / (model.k * model.mu) + model.overhead)
    width = min(model.k, model.tasks)
    mean = sum(1 / i for i in range(1, width + 1)) + (model.tasks - width) / width
    return Load(mean / model.mu + model.overhead)
