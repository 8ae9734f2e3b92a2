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
    # Release 0043efd.
    "blocks": ("resampling.block_length",),
    "comparison": ("inference.comparison",),
    "dynamics": (),
    "inference": (),
    "estimation": ("model.fitting", "model.dimensions", "model.assembly", "model.recipe", "model.fit_warnings"),
    "evaluation": (),
    "evaluation.backtesting": ("forecasting.backtesting",),
    "evaluation.result": ("forecasting.accuracy",),
    "files": (),
    "files.calendar": ("_input.spelled_dates", "files.date_columns"),
    "forecasting": ("forecasting.prediction",),
    "montecarlo": ("simulation.studies", "simulation.result"),
    "process": ("simulation.process",),
    "report": ("reports.fit_summary",),
    "resampling": ("resampling.bootstrap_result", "resampling.procedure", "inference.bootstrapping"),
    "results": ("model.var_fit", "estimates.record"),
    "selection": ("estimates.selection_tables",),
    "selection.validation": ("model.validation",),
    "simulation": ("simulation.series",),
    "plots": (),
    # Private, but named inside its pickles.
    "_core": (),
    "_core.options": ("estimates.options",),
    "_core.sample": ("_input.sample",),
    "_core.text": ("_display.summary", "_display.grids"),
    # Release 9360c20.
    "forecasting.arguments": ("forecasting.inputs",),
    "forecasting.uncertainty": ("estimates.coefficient_error",),
    "inference.envelope": ("inference.envelope_report",),
    "inference.least_squares": ("inference.ols_tests",),
    "inference.outcome": ("reports.outcome",),
    "model": (),
    "model.cautions": ("model.fit_warnings",),
    "model.choice": ("model.dimensions",),
    "model.coefficients": ("reports.coefficients",),
    "model.estimates": ("estimates.record",),
    "model.intervals": ("resampling.intervals",),
    "model.many": ("batch.many_samples",),
    "model.options": ("estimates.options",),
    "model.outlook": ("forecasting.forecast_variance", "forecasting.prediction"),
    "model.preset": ("model.forecast_preset",),
    "model.replication": ("resampling.plan",),
    "model.report": ("reports.fit_summary",),
    "model.result": ("model.var_fit",),
    "model.reweighting": ("model.estimated_weights",),
    "model.tables": ("estimates.selection_tables",),
    "model.uncertainty": ("reports.asymptotic_errors",),
    "model.windows": ("batch.rolling_windows",),
    "model.world": ("resampling.data_generating_process",),
    "plots.studies": ("plots.evaluation",),
    "resampling.blocks": ("resampling.block_length",),
    "resampling.bootstrapping": ("inference.bootstrapping",),
    "resampling.result": ("resampling.bootstrap_result",),
    "selection.sample": ("selection.weighted_sample",),
    # Release b8b0895.
    "forecasting.coefficient_error": ("estimates.coefficient_error",),
    "reports": (),
    "reports.parts": ("estimates.parts",),
}
RENAMED = {
    "Choice": "Dimensions",
    "given_choice": "given_dimensions",
    "make_choice": "choose_dimensions",
    "warn_about_two_steps": "warn_about_the_model",
    "fit_preset": "fit_forecast_preset",
    "Inference": "AsymptoticDistribution",
    "World": "DataGeneratingProcess",
    "fitted_world": "fitted_process",
    "richer_world": "richer_process",
    "unrestricted_world": "unrestricted_process",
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
            names = vars(import_module(f"{__package__}.{home}"))
            if RENAMED.get(name, name) in names:
                return names[RENAMED.get(name, name)]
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
