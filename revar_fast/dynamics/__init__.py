"""What shocks do to the series."""
