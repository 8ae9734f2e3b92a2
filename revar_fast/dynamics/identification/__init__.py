"""Ways to identify structural shocks."""
