"""The record of a fit, apart from the methods that report on it."""
