"""Fitting many samples."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from .._engine import batches
from .._engine.collectors import Records, report_trouble
from .._engine.identity import Run, exactly
from .._engine.protocols import Outputs
from .._engine.runner import Engine, stream_key
from .._input.sample import Sample, as_sample, as_samples, naming
from .._input.weights import take_row_options
from .._math.stability import are_stable
from .._system.archive import Tree
from .._system.stored import stored_as
from .._system.types import Array, Table
from ..estimates.kinds import kind_of
from ..exceptions import UnstableWarning, warn
from ..model.assembly import Stack
from ..model.default_fit import as_default, is_left_open
from ..model.dimensions import Dimensions
from ..model.fit_warnings import require_convergence, warn_about_the_data
from ..model.recipe import Recipe
from ..model.var_fit import VARFit


@dataclass(frozen=True, eq=False)
class SampleJob:
    """The job that fits each sample. Compiled fits come back as records, and others as objects."""

    recipe: Recipe
    samples: Sequence[Sample]

    @property
    def compiled(self) -> Dimensions | None:
        may_have_gaps = self.recipe.options.missing == "estimate"
        return self.recipe.fixed if self.samples[0].weighting is None and not may_have_gaps else None

    @property
    def bytes_per_replicate(self) -> int:
        first, request = self.samples[0], self.recipe.request
        lags = max(request.lags or 1, request.own_order or 0)
        return batches.chunk_bytes(self.recipe.options.spec(first, lags), len(first.y))

    def stack(self, choice: Dimensions, samples: Sequence[Sample]) -> tuple[Array, Array]:
        """Records and moments. Neighbours with the same rows and no exogenous series go through the loops together."""
        specs = self.recipe.specs(samples[0], choice)
        parts = []
        for _, run in groupby(samples, key=lambda sample: id(sample) if sample.exog_names else len(sample.y)):
            alike = list(run)
            series = np.array([sample.y for sample in alike])
            terms = alike[0].terms(self.recipe.options.trend)
            parts.append(batches.moments_of_series(specs[0], series, terms))
        moments = np.concatenate(parts)
        nobs = np.array([len(sample.y) - choice.lags for sample in samples])
        return batches.estimate(specs, moments, nobs, self.recipe.init), moments

    def __call__(self, start: int, stop: int) -> Outputs:
        samples = [self.samples[i] for i in range(start, stop)]
        choice = self.compiled
        if choice:
            records = self.stack(choice, samples)[0]
            return {name: records[name] for name in records.dtype.names or ()}
        return {"fits": np.fromiter(map(self.recipe.try_fit, samples), dtype=object)}


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Sequence[VARFit]):
    """A sequence of fits, each built when it is first asked for."""

    _samples: Sequence[Sample] = stored_as("samples")
    _stack: Stack | None = stored_as("stack")
    _built: dict[int, VARFit] = stored_as("built")

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, place: Any) -> Any:
        places = range(len(self))[place]
        if isinstance(places, range):
            return [self[i] for i in places]
        if places not in self._built and self._stack is not None:
            self._built[places] = self._stack.fit(places, self._samples[places])
        return self._built[places]

    def __repr__(self) -> str:
        return f"Fits({len(self)} samples)"


class _Objects:
    def __init__(self) -> None:
        self.fits: list[VARFit | None] = []

    def add(self, start: int, outputs: Outputs) -> None:
        self.fits.extend(outputs["fits"])

    def state(self, n_done: int) -> Outputs:
        raise ValueError(
            "a checkpoint of fit_many holds plain estimates only, so it needs every dimension, and no weights or "
            "missing='estimate'"
        )


def digest_of(samples: Iterable[Sample], engine: Engine) -> str:
    digest = hashlib.sha256()
    for sample in samples if engine.checkpoint is not None else ():
        weighting = sample.weighting and {
            "weights": exactly(sample.weighting.weights),
            "excluded": exactly(sample.weighting.excluded),
        }
        digest.update(repr([exactly(sample.y), exactly(sample.exog), weighting]).encode())
    return digest.hexdigest()


def finished_fits(checkpoint: Tree) -> dict[str, Array]:
    """A checkpoint lacks the samples, so it gives their estimates and no whole fits."""
    return {name: checkpoint["state"][name] for name in ("beta", "intercept", "term_coefs", "sigma")}


def warn_about_many(n_unstable: int, n_failed: int, total: int, what: str, cause: str = "") -> None:
    report_trouble(n_failed, 0, total, what, example=cause)
    if n_unstable:
        warn(f"{n_unstable} of {total} {what} gave a VAR that is not stable; see each fit's is_stable", UnstableWarning)


def _check_one_order(samples: list[Sample], options: dict[str, Any]) -> None:
    """Options that go by series are matched to the first sample."""
    first = samples[0].names
    by_series = [name for name in ("zeros", "init", "persistent") if not isinstance(options.get(name), bool | None)]
    for i, sample in enumerate(samples if by_series else ()):
        if sample.names != first and sorted(sample.names) == sorted(first):
            raise ValueError(
                f"samples[{i}] has the series in another order than samples[0], to which {by_series[0]} was matched. "
                "Give all the samples one order"
            )


def fit_many(samples: Any, lags: int | None = None, *, exog: Table = None, **options: Any) -> Fits:
    """Fit each of many samples of the same series, on all cores. With every dimension given, the loop is compiled.

    Parameters
    ----------
    samples : array, shape (n, rows, q), or a list of arrays or data frames
        In a list, their rows may differ.
    lags, exog, **options
        Those of `fit`, which all samples share, and `n_jobs`, `executor`, `progress`, `chunk_size` and `checkpoint`
        as in `monte_carlo`.

    Returns
    -------
    sequence of VARFit
        Entry i is ``fit(samples[i], lags, ...)``, bit for bit.

    Raises
    ------
    ValueError
        If a sample cannot be fitted; the message gives its position.

    Examples
    --------
    >>> import numpy as np, revar_fast as rv
    >>> fits = rv.fit_many(np.random.default_rng(0).normal(size=(100, 80, 3)), 1, model="ols")
    >>> len(fits), fits[7].beta.shape
    (100, (3, 3))
    """
    engine = Engine.taken_from(options)
    is_open = is_left_open(options | {"lags": lags})
    rows_options = take_row_options(options)
    is_plain = exog is None and all(value is None for value in rows_options.values())
    checked = as_samples(samples, partial(as_sample, exog=exog, lags=lags, **rows_options), is_plain)
    recipe = Recipe.checked(len(checked[0].names), options | {"lags": lags}, checked[0].names)
    if is_open:
        recipe = as_default(recipe)
    if isinstance(checked, list):
        _check_one_order(checked, options)
    shortest = min(range(len(checked)), key=lambda i: len(checked[i].y)) if isinstance(checked, list) else 0
    recipe.check_rows(checked[0], len(checked[shortest].y), f"samples[{shortest}]")
    job = SampleJob(recipe, checked)
    record = Run("fit_many", {"samples": digest_of(checked, engine), "options": options | {"lags": lags}}, lambda _: {})
    if job.compiled:
        rows = Records(len(checked), recipe.specs(checked[0], job.compiled)[0].record)
        engine.run(job, rows, len(checked), stream_key(0), "Fits", record)
        stack = Stack(recipe.options, job.compiled, recipe.init, rows.records, None)
        fits = Fits(checked, stack, {})
        usable = stack.usable
        stable = are_stable(stack.records)
        converged = stack.records["converged"]
    else:
        objects = _Objects()
        engine.run(job, objects, len(checked), stream_key(0), "Fits", record)
        built = {i: one for i, one in enumerate(objects.fits) if one}
        fits = Fits(checked, None, built)
        usable = np.array([one is not None for one in objects.fits])
        stable = np.array([not kind_of(one).explodes for one in built.values()])
        converged = np.array([one.converged for one in built.values()])
    for i in np.flatnonzero(~usable)[:1]:
        with naming(f"samples[{i}]"):
            recipe.fit(checked[i])
    for i in np.flatnonzero(converged == 0)[:1]:
        with naming(f"samples[{i}]"):
            require_convergence(fits[int(i)])
    warn_about_many(int(np.sum(~stable)), 0, len(checked), "samples")
    warn_about_the_data(fits[0])
    return fits
