"""One job for each kind of study."""
