"""Module paths of earlier releases, which programs import and pickles name."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old module, and the modules that have its names now. A module that still exists is listed for the names it lost.
MOVED = {
    "blocks": ("resampling.blocks",),
    "comparison": ("inference.comparison",),
    "estimation": ("model.fitting", "model.choice", "model.assembly", "model.recipe", "model.cautions"),
    "evaluation": (),
    "evaluation.backtesting": ("forecasting.backtesting",),
    "evaluation.result": ("forecasting.accuracy",),
    "files.calendar": ("_input.spelled_dates", "files.date_columns"),
    "files.fred": ("forecasting.levels", "_math.transforms"),
    "forecasting": ("forecasting.prediction",),
    "montecarlo": ("simulation.studies", "simulation.result"),
    "process": ("simulation.process",),
    "report": ("model.report",),
    "resampling": ("resampling.bootstrapping", "resampling.result", "resampling.procedure"),
    "results": ("model.result", "model.estimates"),
    "selection": ("model.tables",),
    "selection.validation": ("model.validation",),
    "simulation": ("simulation.series",),
    # Private, but named inside pickles.
    "_core": (),
    "_core.options": ("model.options",),
    "_core.sample": ("_input.sample",),
    "_core.text": ("_display.summary", "_display.grids"),
}


def _lookup(old: ModuleType, homes: tuple[str, ...]) -> Callable[[str], Any]:
    def __getattr__(name: str) -> Any:
        if name == "__all__":  # for import *
            modules = [old, *(import_module(f"{__package__}.{home}") for home in homes)]
            return [key for module in modules for key in vars(module) if not key.startswith("_")]
        for home in () if name.startswith("__") else homes:
            if name in (names := vars(import_module(f"{__package__}.{home}"))):
                return names[name]
        raise AttributeError(f"module {old.__name__!r} has no attribute {name!r}")

    return __getattr__


def install() -> None:
    """Call it once every public module has been imported."""
    for path, homes in MOVED.items():
        name = f"{__package__}.{path}"
        if name not in sys.modules:
            alias = sys.modules[name] = ModuleType(name)
            alias.__spec__, alias.__path__ = ModuleSpec(name, None), []
            parent, _, child = name.rpartition(".")
            setattr(sys.modules[parent], child, alias)
        sys.modules[name].__getattr__ = _lookup(sys.modules[name], homes)  # type: ignore[method-assign]
