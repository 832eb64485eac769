"""Tail-latency bounds and simulation for jobs that fan out over parallel servers."""

__version__ = "1.0.0"
