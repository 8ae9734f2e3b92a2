from .._system.types import Array

FIELD_NAMES: tuple[str, ...]

class Crew:
    def __init__(self, size: int, signals: Array | None = None) -> None: ...
    def dismiss(self) -> None: ...
