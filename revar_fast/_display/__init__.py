"""Showing a table in each output format. Nothing here knows a result class."""
