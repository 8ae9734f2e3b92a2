SETS: tuple[str, ...]
INSTRUCTIONS: str  # the one in use
