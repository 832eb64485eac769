"""The simulator. Numba is imported only once a run starts."""
