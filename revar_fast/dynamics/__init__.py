"""What shocks do: impulse responses, variance shares and the historical decomposition."""
