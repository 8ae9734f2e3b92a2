"""Standard errors and tests (section 4 of the paper)."""
