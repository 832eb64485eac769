"""The name under which units count the jobs of a trace."""

from fjtui.engine.simulation.events.sampling import count_jobs as count_resampled

__all__ = ["count_resampled"]
