"""Numba loops over replicates. They check nothing, release the GIL, and are imported on first use."""
