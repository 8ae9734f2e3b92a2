"""The compiled form of ``kernels/``."""

from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.bindings") is None:
    raise ImportError(
        f"revar_fast was imported from {Path(__file__).parents[2]}, where its kernels have not been built. "
        "Run `python -m pip install -e .` in that folder (it needs a C compiler), "
        "or start Python somewhere else to use an installed copy."
    )
