"""The checked arguments of a fit, apart from its data, to be applied to one sample or to many."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sized
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._input import checks
from .._input.alignment import default_names, rows_by_series
from .._input.sample import Sample
from .._input.zeros import checked_zeros, exogenous_block
from .._math.estimator import METHODS, Spec, packed_mask
from .._math.selection.rule import Request
from .._system.types import Array
from ..estimates.options import KNOWN, OPTION_NAMES, Options, check_dimensions, check_regressors, check_size
from ..exceptions import TooLargeError
from .analysis_preset import analysis_lags, check_analysis_rows, fit_analysis_preset
from .assembly import estimate
from .dimensions import Dimensions, choose_dimensions, given_dimensions
from .estimated_weights import fit_reweighted
from .forecast_preset import check_preset_rows, fit_forecast_preset
from .var_fit import VARFit

FIT_OPTIONS = (*OPTION_NAMES, "lags", "rank", "envelope_dim", "init", "basis")
OPTIONS_OF_A_CALL = ("exog", "season", "exclude", "n_jobs", "progress")
ENVELOPE_OPTIONS = ("envelope_dim", "method", "effort", "init", "basis")
NOT_WITH_A_BASIS = ("method", "effort", "init", "own_lags", "shrinkage", "selection", "preset")


def check_init(init: Any, options: Options, n_series: int, envelope_dim: int | None) -> Array | None:
    """As orthonormal rows."""
    if init is None:
        return None
    if options.method != "fg" or envelope_dim is None:
        raise ValueError("init is the start of method='fg' in an envelope model, and needs envelope_dim")
    return _orthonormal_rows(checks.finite_array(init, "init", (n_series, envelope_dim)), "init")


def _orthonormal_rows(basis: Array, name: str) -> Array:
    n_series, envelope_dim = basis.shape
    _, lengths, rows = np.linalg.svd(basis.T, full_matrices=False)
    if envelope_dim and lengths[-1] <= n_series * np.finfo(float).eps * lengths[0]:  # as matrix_rank has it
        raise ValueError(f"the columns of {name} must be linearly independent")
    return np.ascontiguousarray(rows)


def _with_zeros(options: Options, mask: Array, lags: Any) -> tuple[Options, Any]:
    """And the lags, which a mask of several tells."""
    options.check_takes_zeros()
    q = len(mask)
    masked_lags = mask.shape[1] // len(mask)
    lags = None if lags is None else checks.integer(lags, "lags")
    if lags == 0 or (masked_lags > 1 and lags not in (None, masked_lags)):
        raise ValueError(f"zeros has shape {mask.shape}, but with lags={lags} beta has shape ({q}, {q * lags})")
    if options.preset:
        mask = exogenous_block(mask)
    return replace(options, zeros=packed_mask(mask)), masked_lags if masked_lags > 1 else lags


def _checked_persistent(value: Any, n_series: int, names: tuple[str, ...]) -> bool | bytes:
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, Sized) and not isinstance(value, str) and not len(value):
        return False
    places = checks.positions(value, names or default_names("y", n_series), "persistent, unless True or False,")
    return packed_mask(np.isin(range(n_series), places))


@dataclass(frozen=True, eq=False)
class Recipe:
    options: Options
    request: Request
    init: Array | None
    n_series: int

    @classmethod
    def checked(cls, n_series: int, settings: Mapping[str, Any], names: tuple[str, ...] = ()) -> Recipe:
        shared = [name for name in settings if name in OPTIONS_OF_A_CALL]
        if shared:
            raise ValueError(
                f"{checks.listing(shared)} cannot be among the options of one model, since all models share the data "
                "and the threads"
            )
        unknown = [name for name in settings if name not in FIT_OPTIONS]
        if unknown:
            raise TypeError(f"unknown options: {checks.listing(unknown)}")
        if not isinstance(settings.get("weights"), str | None):
            raise ValueError("weights for each row belong with the data, and not among the options of one model")
        return cls.among(n_series, settings, names)

    @classmethod
    def among(cls, n_series: int, arguments: Mapping[str, Any], names: tuple[str, ...] = ()) -> Recipe:
        """A labelled `init` or `zeros` is matched to the names of the series."""
        given = arguments.get
        if given("method") == KNOWN:
            checks.choice(KNOWN, "method, unless basis is given in its place,", METHODS)
        if given("basis") is not None:
            return cls._with_basis(n_series, arguments, names)
        options = Options.among(arguments)
        if options.preset and (unused := [n for n in ("rank", "envelope_dim", "init") if given(n) is not None]):
            raise ValueError(
                f"preset={options.preset!r} makes its own choices, and cannot use {checks.listing(unused)}"
            )
        dimensions = given("lags"), given("rank"), given("envelope_dim")
        if given("zeros") is not None:
            options, lags = _with_zeros(options, checked_zeros(given("zeros"), n_series, names), given("lags"))
            dimensions = lags, *dimensions[1:]
        if not isinstance(given("persistent"), bool | None):
            options = replace(options, persistent=_checked_persistent(given("persistent"), n_series, names))
        is_hashable = all(size is None or type(size) is int for size in dimensions)
        recipe = (_known_recipe if is_hashable else _recipe)(options, n_series, *dimensions)
        if given("init") is None:
            return recipe
        init = given("init")
        if names:
            init = rows_by_series(init, names, "init")
        return replace(recipe, init=check_init(init, options, n_series, recipe.request.envelope_dim))

    @classmethod
    def _with_basis(cls, n_series: int, arguments: Mapping[str, Any], names: tuple[str, ...]) -> Recipe:
        """A known envelope (the paper's Lemma 1)."""
        unusable = [name for name in NOT_WITH_A_BASIS if arguments.get(name) is not None]
        if unusable:
            raise ValueError(f"basis leaves no envelope to find, and cannot be used with {checks.listing(unusable)}")
        given = rows_by_series(arguments["basis"], names, "basis") if names else arguments["basis"]
        basis = checks.finite_array(given, "basis", (n_series, None))
        dim = checks.integer(basis.shape[1], "the number of columns of basis", 1, n_series)
        if arguments.get("envelope_dim") not in (None, dim):
            raise ValueError(f"basis has {dim} columns, and envelope_dim is {arguments['envelope_dim']}")
        recipe = cls.among(n_series, {**arguments, "basis": None, "envelope_dim": dim}, names)
        if recipe.fixed is None or not recipe.fixed.members[0].rank:
            raise ValueError("basis needs lags and a rank of at least 1 (or model='evar'), and no estimated weights")
        return replace(recipe, options=replace(recipe.options, method=KNOWN), init=_orthonormal_rows(basis, "basis"))

    @cached_property
    def fixed(self) -> Dimensions | None:
        """The dimensions, if nothing depends on the data. Stacks of samples can then go through the compiled loops."""
        if self.options.weights or self.options.preset:
            return None
        return given_dimensions(self.options, self.request, self.n_series)

    def specs(self, layout: Sample, dimensions: Dimensions) -> tuple[Spec, ...]:
        return dimensions.specs(self.options, layout)

    def _check_takes_gaps(self) -> None:
        options, cause = self.options, None
        if options.weights and not options.preset:
            cause = f"weights={options.weights!r} needs every row's whole residual. Use a preset, or exclude="
        elif self.request.is_of_the_paper and not self.request.is_complete:
            cause = f"selection={options.selection!r} would take the filled ones as observed. Leave selection out"
        elif options.method == KNOWN:
            cause = "the estimate under a known basis is for complete rows. Use exclude="
        elif not (options.is_maximum_likelihood or options.preset or self.fixed):
            cause = (
                "the validation that chooses shrinkage, or its dimensions or those of own_lags=True, would score "
                "filled ones. Give them, or use a preset"
            )
        if cause:
            raise ValueError(f"y has missing cells, and {cause}")

    def check_rows(self, layout: Sample, n_rows: int, what: str) -> None:
        options, request = self.options, self.request
        if layout.gaps is not None:
            self._check_takes_gaps()
        if options.preset == "forecast":
            check_regressors(self.n_series, request.lags or 0)
            return check_preset_rows(n_rows, what)
        if options.preset == "analysis":
            return check_analysis_rows(
                layout, options, analysis_lags(n_rows, self.n_series, request.lags), n_rows, what
            )
        lags, own_order = request.lags or 0, request.own_order or 0
        spec = options.spec(layout, max(lags, own_order), shrinkage=float(bool(options.shrinkage)))
        check_size(spec._replace(own_order=own_order, shared_lags=lags), n_rows, what)

    def fit(self, sample: Sample, n_jobs: int = 1) -> VARFit:
        """Without warnings about the result."""
        y = sample.without_excluded
        if y is sample.y:
            return self._fit(sample, n_jobs)
        result = self._fit(sample.with_series(y), n_jobs)
        return replace(result, sample=result.sample.with_series(sample.y))

    def _fit(self, sample: Sample, n_jobs: int) -> VARFit:
        if sample.gaps is not None:
            self._check_takes_gaps()
        if self.options.preset == "analysis":
            return fit_analysis_preset(sample, self.options, self.request.lags)
        if self.options.preset == "forecast":
            return fit_forecast_preset(sample, self.options, self.request.lags)
        if self.options.weights:
            return fit_reweighted(sample, self.options, self.request, self.init, n_jobs)
        dimensions = self.fixed or choose_dimensions(sample, self.options, self.request, n_jobs)
        return estimate(sample, self.options, dimensions, self.init, n_jobs)

    def why_not(self, sample: Sample) -> str:
        """The reason why it cannot be fitted, if it cannot."""
        try:
            self.fit(sample)
        except ValueError as error:
            return str(error)
        return ""

    def try_fit(self, sample: Sample) -> VARFit | None:
        """None for a singular or overflowing sample."""
        try:
            return self.fit(sample)
        except TooLargeError:
            raise
        except ValueError:
            return None


def _recipe(options: Options, n_series: int, *dimensions: Any) -> Recipe:
    return Recipe(options, options.request(*check_dimensions(options, n_series, *dimensions)), None, n_series)


_known_recipe = lru_cache(maxsize=64)(_recipe)  # checking again would be a twentieth of a small fit


def usable_by(model: str, shared: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options given to several models that this one can use."""
    unusable = {"model"}
    if model not in ("rrvar", "revar"):
        unusable.add("rank")
    if model not in ("evar", "revar"):
        unusable.update(ENVELOPE_OPTIONS)
    if model != "ols" and not shared.get("preset"):
        unusable.add("zeros")
    return {name: value for name, value in shared.items() if name not in unusable}


def by_label(models: Mapping[Any, Any]) -> dict[str, Any]:
    """With labels as text, which must still tell the models apart."""
    labelled = {str(label): own for label, own in models.items()}
    if not models:
        raise ValueError("models is empty")
    if len(labelled) < len(models):
        raise ValueError(f"the labels of models must differ as text, and are {checks.listing(models)}")
    return labelled


def model_named(label: str, own: Mapping[str, Any], models: Collection[str]) -> Any:
    """The model of these options: the one that they name, or that their label is in any case, or else the REVAR."""
    if "model" in own or label.lower() in models:
        return own.get("model", label.lower())
    words = {"ols" if word == "var" else word for word in re.findall(r"[a-z]+", label.lower())}
    others = words & {"ols", "rrvar", "evar", "bvar"} & set(models)
    if others and "revar" not in words and not own.get("preset"):
        raise ValueError(
            f"the options of {label!r} do not say which model it is. Add 'model': {min(others)!r} or 'revar'"
        )
    return "revar"
