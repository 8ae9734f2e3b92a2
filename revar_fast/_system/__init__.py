"""The machine's resources."""
