"""Pictures of results. They need matplotlib, which loads on first use; each function returns its figure."""
