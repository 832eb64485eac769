"""Tail-latency bounds and simulation for jobs that fan out over parallel servers."""
