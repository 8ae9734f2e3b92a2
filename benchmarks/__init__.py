"""The asv suite. ``python -m benchmarks`` prints its ratios as a table."""
