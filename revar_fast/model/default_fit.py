"""The fit of a call that names no model: the paper's if the data bear it out, and otherwise the analysis preset."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._input.sample import Sample
from ..estimates.kinds import kind_of
from ..estimates.misfit import follows_own_past, loses_to_own_lags_alone
from ..estimates.options import Options
from . import suitability
from .fit_warnings import near_identity
from .recipe import Recipe
from .var_fit import VARFit

# With any other argument, the user has chosen the estimator.
OPEN_TO_THE_DATA = {"y", "lags", "trend", "exog", "season", "exclude", "missing", "n_jobs", "progress"}
OWN_PAST = "each series follows its own past, which a low rank cannot hold"
BORNE_OUT = "the series need no own lags, and have no unit roots, very unequal scales or dominant rows"


def _against_the_sample(sample: Sample, trend: str) -> str:
    variances = np.nanvar(sample.without_excluded, axis=0)
    return (
        suitability.series_in_levels(sample, trend)
        or suitability.dominant_rows(sample)
        or suitability.unequal_scales(variances, sample.names)
    )


def _against_the_fit(fit: VARFit) -> str:
    if follows_own_past(fit):
        return OWN_PAST
    if kind_of(fit).explodes:
        return "its estimate is not stable"
    if near_identity(fit):
        return "an identity among the series would rule its likelihood"
    return "" if fit.converged else "the search for its maximum did not converge"


@dataclass(frozen=True, eq=False)
class DefaultRecipe(Recipe):
    """Its fields are those of the paper's model."""

    def _with(self, options: Options, lags: int | None) -> Recipe:
        options = replace(options, trend=self.options.trend, missing=self.options.missing)
        return Recipe(options, options.request(lags, None, None), None, self.n_series)

    @property
    def _paper(self) -> Recipe:
        return self._with(Options(), self.request.lags)

    @property
    def _preset(self) -> Recipe:
        return self._with(Options(preset="analysis"), self.request.lags)

    def check_rows(self, layout: Sample, n_rows: int, what: str) -> None:
        with suppress(ValueError):
            return self._preset.check_rows(layout, n_rows, what)
        self._paper.check_rows(layout, n_rows, what)

    def _against_a_first_look(self, sample: Sample, n_jobs: int) -> str:
        """By the reduced-rank VAR, which needs no search. If the rows are too few for the lags, by one lag."""
        for lags in dict.fromkeys([self.request.lags, 1]):
            with suppress(ValueError):
                return _against_the_fit(self._with(Options(model="rrvar"), lags).fit(sample, n_jobs))
        return ""

    def fit(self, sample: Sample, n_jobs: int = 1) -> VARFit:
        cause = _against_the_sample(sample, self.options.trend) or self._against_a_first_look(sample, n_jobs)
        if not cause:
            result = self._paper.fit(sample, n_jobs)
            cause = OWN_PAST if loses_to_own_lags_alone(result) else _against_the_fit(result)
        if cause:
            result = self._preset.fit(sample, n_jobs)
        return replace(result, reason=cause or BORNE_OUT, is_stable=None)

    def turns_to_the_preset(self, sample: Sample) -> bool:
        first = self.try_fit(sample)
        return bool(first and first.options.preset)

    def decided_by(self, sample: Sample) -> Recipe:
        """For all the windows of a sample, which must have one model. If this one cannot be fitted, the paper's."""
        return self._preset if self.turns_to_the_preset(sample) else self._paper


def is_left_open(arguments: dict[str, object]) -> bool:
    """A model without lags has nothing to decide."""
    chosen = [name for name, value in arguments.items() if value is not None and name not in OPEN_TO_THE_DATA]
    return not chosen and arguments.get("lags") != 0


def as_default(recipe: Recipe) -> DefaultRecipe:
    return DefaultRecipe(recipe.options, recipe.request, recipe.init, recipe.n_series)
