"""Running replicates in chunks."""
