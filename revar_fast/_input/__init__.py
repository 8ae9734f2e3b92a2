"""Frames, dates, labels and arguments, checked on the way in."""
