"""What shocks do: their identification, impulse responses, variance shares, history and connectedness."""
