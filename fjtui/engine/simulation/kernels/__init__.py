"""Everything that Numba compiles. Importing any module here imports Numba."""
