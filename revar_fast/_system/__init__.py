"""The machine: threads, memory and atomic files."""
