"""Processes, simulated series and Monte Carlo studies."""
