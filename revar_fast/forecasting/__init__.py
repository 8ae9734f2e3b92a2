"""Forecasting with a fit."""
