"""The fit: its options, how its dimensions were chosen, and the result."""
