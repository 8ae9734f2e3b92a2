"""Checking what the user passes in."""
