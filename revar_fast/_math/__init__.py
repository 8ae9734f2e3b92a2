"""Formulas on arrays, which may have leading batch axes, and calls to the kernels. Nothing here knows a label."""
