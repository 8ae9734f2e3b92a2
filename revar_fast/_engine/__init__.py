"""The replicate engine: chunks of replicates on threads or an executor, collected in order, with checkpoints."""
