"""Statistical inference on a fit (section 4 of the paper)."""
