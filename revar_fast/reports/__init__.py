"""What a fit reports about its own coefficients."""
