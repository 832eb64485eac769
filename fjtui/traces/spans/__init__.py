"""Readers of distributed traces, and the jobs that their spans form."""
