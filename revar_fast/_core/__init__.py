"""What the API modules share: checked input, calls to the kernels, array formulas and text."""
