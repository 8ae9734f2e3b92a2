"""Reduced-rank envelope vector autoregression, with OLS, reduced-rank and envelope VARs.

Examples
--------
>>> import revar_fast as rv
>>> rv.fit(rv.load_macrodata()).lags
1
"""

import ast
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from . import _kernels as _kernels  # an unbuilt checkout says so at once
from ._system.version import __version__ as __version__

# The stub lists the public names. Each is imported on first use, so that a script pays only for what it calls.
_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
_HOMES = {one.name: line.module for line in _STUB.body if isinstance(line, ast.ImportFrom) for one in line.names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return globals().setdefault(name, getattr(import_module(f"{__name__}.{_HOMES[name]}"), name))
    if name.isidentifier() and not name.startswith("__") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
