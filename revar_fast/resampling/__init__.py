"""How a fit is bootstrapped."""
