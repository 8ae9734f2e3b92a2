"""Ways to identify structural shocks: what the user states, and the rule that turns estimates into impacts."""
