"""Readers of files that hold a distribution of times, and not the times themselves."""
