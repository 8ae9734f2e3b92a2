"""Forecasts, their conversion to levels, and backtests."""
