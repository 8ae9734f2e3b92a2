"""The one rule that chooses lags, rank and envelope dimension, for fits, tables and replicates alike."""
