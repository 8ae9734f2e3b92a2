"""The models of a study, each checked and tried on its first samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.functions import ESTIMATOR_STREAM, UserFunction, asks_for, user_function
from .._engine.jobs.simulator import Simulator
from .._engine.jobs.users_estimator import as_beta
from .._input.alignment import refuse_another_order
from .._input.frames import Columns
from .._input.sample import Sample
from .._input.weights import checked_weighting, take_row_options
from .._math.rows import Weighting
from .._math.selection.rule import widest_spec
from .._system.types import Array, Trend
from ..estimates.kinds import kind_for, kind_of
from ..estimates.options import Options
from ..model.dimensions import Dimensions
from ..model.recipe import Recipe
from ..model.users_fit import users_fit
from ..model.validation import MAX_LAGS
from ..model.var_fit import VARFit
from .process import Process
from .warp import PILOT_SAMPLES, Warp

PROBES = PILOT_SAMPLES  # samples in which to look for fits that do not fail


@dataclass(frozen=True, eq=False)
class Entry:
    """A model of a study. It is compiled if it has a choice, and otherwise a recipe or the user's function."""

    recipe: Recipe | None
    function: UserFunction | None = None
    choice: Dimensions | None = None
    n_columns: int = 0  # the most that its beta can have
    is_bare: bool = False  # whether its function gives only beta, for which no formula holds
    trend: Trend = "c"  # with which that beta is completed
    statistic: UserFunction | None = None
    weighting: Weighting | None = None
    shows_dimensions: bool = False
    warp: Warp | None = None
    pools_granger: bool = False  # at warp speed; otherwise each replicate has its default test

    @property
    def chooses(self) -> bool:
        """Its dimensions, as far as one can tell."""
        return self.recipe is None or not (self.recipe.request.is_complete or self.recipe.options.preset)

    def estimate(self, layout: Sample, y: Array, number: int) -> tuple[Array | None, VARFit | None]:
        """beta and the fit, each None if there is none."""
        if not np.isfinite(y).all():
            return None, None
        if self.function:
            return users_fit(self.function, layout.with_series(y), self.trend, number)
        assert self.recipe is not None
        fit = self.recipe.try_fit(replace(layout, y=y, weighting=self.weighting))
        return None if fit is None else fit.beta, fit

    def first_fits(self, layout: Sample, simulator: Simulator) -> Iterator[tuple[int, VARFit]]:
        """With their replicates' numbers. If every one fails, the first says why."""
        count = 0
        for number, y in _first_samples(layout, simulator):
            fit = self.estimate(layout, y, number)[1]
            if fit:
                count += 1
                yield number, fit
        if not count and self.recipe:
            yield 0, self.recipe.fit(replace(layout, y=simulator(0, 1)[0, : len(layout.y)], weighting=self.weighting))
        elif not count:
            raise ValueError(
                "in the first samples the process overflows, or your estimator's beta is not finite or leaves "
                "singular residuals"
            )


def _first_samples(layout: Sample, simulator: Simulator) -> Iterator[tuple[int, Array]]:
    return ((i, y) for i in range(PROBES) if np.isfinite(y := simulator(i, i + 1)[0, : len(layout.y)]).all())


def _most_lags(layout: Sample) -> int:
    return max(
        widest_spec(Options().spec(layout, 0), Options().request(None, None, None), len(layout.y)).lags, MAX_LAGS
    )


def entry_of_function(label: str, estimator: Any, layout: Sample, simulator: Simulator, process: Process) -> Entry:
    (n_rows, q) = layout.y.shape
    function = user_function(with_process(estimator, process), f"models[{label!r}]")
    function = function.seeded(simulator.key, ESTIMATOR_STREAM)
    number, y = next(_first_samples(layout, simulator), (0, layout.y))
    result = function.call(y.copy(), number)
    beta = as_beta(result, function, q, number)
    refuse_another_order(result, process.names, f"the beta of {function.label}")
    fit = result if isinstance(result, VARFit) else None
    n_columns = beta.shape[1] if fit is None or fit.selection.lags is None else q * _most_lags(layout)
    if fit is not None and fit.selection.joint:
        n_columns = q * max(_most_lags(layout), kind_of(fit).most_lags(n_rows, q), fit.lags)
    return Entry(None, function.probed(beta), n_columns=n_columns, is_bare=fit is None, trend=process.trend)


def entry_of_options(options: dict[str, Any], layout: Sample, names: tuple[str, ...]) -> Entry:
    (n_rows, q) = layout.y.shape
    rows = take_row_options(options := dict(options))
    if rows["season"] is not None:
        raise ValueError("every model has the terms of the process, so season= belongs to the fit that is simulated")
    most_lags = _most_lags(layout)
    if rows["exclude"] is not None or rows.get("weights") is not None:
        weighting = checked_weighting(Columns(layout.y, None, None), rows.get("weights"), rows["exclude"], 1)
        layout = replace(layout, weighting=weighting)
    recipe = Recipe.checked(q, options, names)
    recipe.check_rows(layout, n_rows, "each sample")
    choice = recipe.fixed if recipe.init is None and layout.weighting is None else None
    most_lags = max(most_lags, kind_for(recipe.options).most_lags(n_rows, q))
    lags = max(most_lags if order is None else order for order in (recipe.request.lags, recipe.request.own_order))
    return Entry(recipe, choice=choice, weighting=layout.weighting, n_columns=q * lags)


def _with_second(function: Any, process: Process, argument: Any) -> Any:
    return function(argument, process)


def with_process(function: Any, process: Process) -> Any:
    """Given the process, if it asks for that."""
    parameter = asks_for(function, "process")
    if parameter is None:
        return function
    if parameter.kind is parameter.POSITIONAL_ONLY:
        return partial(_with_second, function, process)
    return partial(function, process=process)
