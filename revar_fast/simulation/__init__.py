"""Experiments on processes whose parameters are known."""
