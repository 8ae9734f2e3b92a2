"""Module paths of earlier releases, which programs import and pickles name."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

# An old module, and the modules that have its names now. A folder that still exists is listed for the names it lost,
# and so that its modules are at hand as attributes.
MOVED = {
    "blocks": ("resampling.blocks",),
    "comparison": ("inference.comparison",),
    "dynamics": (),
    "inference": (),
    "estimation": ("model.fitting", "model.choice", "model.assembly", "model.recipe", "model.cautions"),
    "evaluation": (),
    "evaluation.backtesting": ("forecasting.backtesting",),
    "evaluation.result": ("forecasting.accuracy",),
    "files": (),
    "files.calendar": ("_input.spelled_dates", "files.date_columns"),
    "forecasting": ("forecasting.prediction",),
    "montecarlo": ("simulation.studies", "simulation.result"),
    "process": ("simulation.process",),
    "report": ("model.report",),
    "resampling": ("resampling.bootstrapping", "resampling.result", "resampling.procedure"),
    "results": ("model.result", "model.estimates"),
    "selection": ("model.tables",),
    "selection.validation": ("model.validation",),
    "simulation": ("simulation.series",),
    "plots": (),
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
        is_submodule = not name.startswith("_") and vars(old).get("__path__") and find_spec(f"{old.__name__}.{name}")
        if is_submodule:  # which nothing has imported yet
            return import_module(f"{old.__name__}.{name}")
        for home in () if name.startswith("__") else homes:
            if name in (names := vars(import_module(f"{__package__}.{home}"))):
                return names[name]
        raise AttributeError(f"module {old.__name__!r} has no attribute {name!r}")

    return __getattr__


def install() -> None:
    for path, homes in MOVED.items():
        name = f"{__package__}.{path}"
        if Path(__file__).with_name(path).joinpath("__init__.py").exists():
            import_module(name)
        else:
            alias = sys.modules[name] = ModuleType(name)
            alias.__spec__, alias.__path__ = ModuleSpec(name, None), []
            parent, _, child = name.rpartition(".")
            setattr(sys.modules[parent], child, alias)
        sys.modules[name].__getattr__ = _lookup(sys.modules[name], homes)  # type: ignore[method-assign]
