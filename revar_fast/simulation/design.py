"""From the arguments of a Monte Carlo study to its job, and from its rows to its result."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.first_release import Defaults
from .._engine.functions import Axes, user_function
from .._engine.jobs.bootstrap import SCHEMES
from .._engine.jobs.monte_carlo import Study
from .._engine.jobs.simulator import Simulator
from .._input import checks
from .._input.alignment import default_names
from .._input.frames import Columns
from .._input.sample import Sample
from .._input.weights import checked_weighting, take_row_options
from .._math.asymptotics import ALL_KINDS
from .._math.selection.rule import RULES, widest_spec
from .._system.blas import single_threaded_blas
from .._system.threads import as_worker
from .._system.types import Array, Method, Rule, Table
from ..estimates.kinds import kind_for
from ..estimates.options import DEFAULT_METHOD, MODELS, Options, check_size
from ..model.recipe import Recipe, usable_by
from ..model.validation import MAX_LAGS
from ..model.var_fit import VARFit
from .measures import Entry, Measures, as_beta
from .process import Process
from .result import BY_MODEL, TESTS, MonteCarlo
from .series import build_simulator

KEPT = (*BY_MODEL, "dimensions", *TESTS)
PROBES = 20  # samples in which to look for a first fit that does not fail


@dataclass(frozen=True)
class Design:
    """The arguments of `monte_carlo` that every cell of a grid shares."""

    models: Any = MODELS
    statistic: Any = None
    keep: Any = ()
    rank: int | None = None
    envelope_dim: int | None = None
    method: Method = DEFAULT_METHOD
    effort: int = 1
    standardize: bool | None = None
    selection: Rule | None = None
    kind: str = "normal"
    confidence_level: float = 0.95
    steps: int = 4
    n_resamples: int | None = None
    scheme: str | None = None
    causing: Any = None
    caused: Any = None
    burn_in: int = 0
    exog: Table = None

    @cached_property
    def kept(self) -> tuple[str, ...]:
        names = checks.choices(self.keep, "keep", (*KEPT, "tests"))
        return tuple(dict.fromkeys(name for one in names for name in (TESTS if one == "tests" else [one])))

    def _shared(self, process: Process) -> dict[str, Any]:
        standardize = process.standardize if self.standardize is None else self.standardize
        return {"method": self.method, "effort": self.effort, "standardize": standardize, "trend": process.trend}

    def _settings(self, process: Process) -> dict[str, Any]:
        """By label, the options of a fit or the user's function."""
        shared = self._shared(process)
        if not isinstance(self.models, Mapping):
            shared["lags"], shared["rank"] = process.lags, process.rank if self.rank is None else self.rank
            shared["envelope_dim"] = process.envelope_dim if self.envelope_dim is None else self.envelope_dim
            orders = {"lags": process.shared_lags, "own_lags": process.own_lags} if process.own_lags else {}
            shared |= {} if process.zeros is None else {"zeros": process.zeros}
            return {
                name: usable_by(name, shared) | {"model": name} | ({} if name == "ols" else orders)
                for name in checks.choices(self.models, "models", MODELS, 1)
            }
        if self.rank is not None or self.envelope_dim is not None:
            raise ValueError("with a dict of models, give rank and envelope_dim among each model's own options")
        if not self.models:
            raise ValueError("models is empty")
        settings = {}
        for label, own in self.models.items():
            if not (callable(own) or isinstance(own, Mapping)):
                raise TypeError(
                    f"models[{label!r}] must be a dict of fit options or a function of the sample, not {own!r}"
                )
            if isinstance(own, Mapping):
                model = own.get("model", label if label in MODELS else "revar")
                has_rule = self.selection is not None and not (own.get("shrinkage") or own.get("own_lags"))
                rule = {"selection": self.selection} if has_rule else {}
                own = ({} if own.get("preset") else usable_by(model, shared) | rule) | {"model": model, **own}
            settings[str(label)] = own
        return settings

    def _entry(self, label: str, own: Any, layout: Sample, simulator: Simulator, names: tuple[str, ...]) -> Entry:
        n_rows, q = layout.y.shape
        widest = widest_spec(Options().spec(layout, 0), Options().request(None, None, None), n_rows)
        most_lags = max(widest.lags, MAX_LAGS)
        samples = ((i, y) for i in range(PROBES) if np.isfinite(y := simulator(i, i + 1)[0, :n_rows]).all())
        number, fit = 0, None
        if callable(own):
            function = user_function(own, f"models[{label!r}]")
            number, y = next(samples, (0, layout.y))
            result = function.call(y.copy(), number)
            beta, fit = as_beta(result, function, q, number), result if isinstance(result, VARFit) else None
            n_columns = beta.shape[1] if fit is None or fit.selection.lags is None else q * most_lags
            if fit is not None and fit.selection.joint:
                n_columns = q * max(most_lags, fit.kind.most_lags(n_rows, q), fit.lags)
            entry = Entry(None, function.probed(beta), n_columns=n_columns, gives_fit=fit is not None)
        else:
            rows = take_row_options(own := dict(own))
            if rows["season"] is not None:
                raise ValueError(
                    "every model has the terms of the process, so season= belongs to the fit that is simulated"
                )
            if rows["exclude"] is not None or rows.get("weights") is not None:
                weighting = checked_weighting(Columns(layout.y, None, None), rows.get("weights"), rows["exclude"], 1)
                layout = replace(layout, weighting=weighting)
            recipe = Recipe.checked(q, own, names)
            recipe.check_rows(layout, n_rows, "each sample")
            choice = recipe.fixed if recipe.init is None and layout.weighting is None else None
            most_lags = max(most_lags, kind_for(recipe.options).most_lags(n_rows, q))
            lags = max(
                most_lags if order is None else order for order in (recipe.request.lags, recipe.request.own_order)
            )
            entry = Entry(recipe, choice=choice, weighting=layout.weighting, n_columns=q * lags)
            if self.statistic is not None:
                fits = ((i, one) for i, y in samples if (one := recipe.try_fit(layout.with_series(y))))
                number, fit = next(fits, None) or (0, recipe.fit(layout.with_series(simulator(0, 1)[0, :n_rows])))
        if self.statistic is None or fit is None:
            return entry
        statistic = user_function(self.statistic, f"statistic, of {label!r},")
        return replace(entry, statistic=statistic.probed_on(fit, number)[0])

    def _check(self, entries: dict[str, Entry]) -> None:
        keep, recipes = self.kept, [entry.recipe for entry in entries.values() if entry.recipe]
        if self.statistic is not None and not any(entry.statistic for entry in entries.values()):
            raise ValueError("statistic is a function of a VARFit, and none of the models gives one")
        if "granger" not in keep and (self.causing is not None or self.caused is not None):
            raise ValueError("causing and caused are for keep='granger'")
        if self.n_resamples is not None and self.kind != "bootstrap" and not {"band_coverage", *TESTS} & set(keep):
            raise ValueError("n_resamples is for kind='bootstrap', and for keeping tests or band_coverage")
        if "se_ratios" in keep and "revar" not in entries:
            raise ValueError("se_ratios are relative to the REVAR, so models must include 'revar'")
        if "se_ratios" in keep and len({entry.n_columns for entry in entries.values() if entry.gives_fit}) > 1:
            raise ValueError("se_ratios compare the same coefficients, so the models must have the same lags")
        reference = entries["revar"].recipe if "se_ratios" in keep else None
        if (reference and reference.request.rank == 0) or (
            "coverage" in keep and any(one.request.lags == 0 == one.request.own_order for one in recipes)
        ):
            raise ValueError("se_ratios needs a rank of at least 1, and coverage at least one lag")
        kinds = [kind_for(one.options) for one in recipes]
        needs_errors = self.kind != "bootstrap" and {"coverage", "se_ratios"} & set(keep)
        needs_tests = "whiteness" in keep or (self.kind != "bootstrap" and "granger" in keep)
        if any((needs_errors and kind.without_errors) or (needs_tests and not kind.has_tests) for kind in kinds):
            raise ValueError(
                "with shrinkage or a preset, coverage and se_ratios need kind='bootstrap'. Unless it is the analysis "
                "preset so does granger, and whiteness does not hold; the same goes for own_lags=True"
            )

    def _resampling(self, defaults: Defaults) -> str:
        keep = set(self.kept)
        if "band_coverage" in keep or (self.kind == "bootstrap" and {"coverage", "se_ratios"} & keep):
            return checks.choice(self.scheme, "scheme", SCHEMES) if self.scheme else defaults.scheme or "default"
        if self.scheme is not None:
            raise ValueError("scheme is for keeping band_coverage, or coverage or se_ratios with kind='bootstrap'")
        return Measures.resampling

    def study(
        self, process: Process, nobs: int, errors: str, key: Array, defaults: Defaults
    ) -> tuple[Study, dict[str, Axes | None]]:
        """The job, and the labels of its models in the user's order, each with those of its statistic."""
        keep, q, n_rows = self.kept, process.n_series, process.lags + nobs
        steps = checks.integer(self.steps, "steps", 1)
        ahead, kind = steps if "forecast_errors" in keep else 0, checks.choice(self.kind, "kind", ALL_KINDS)
        simulator = build_simulator(process, nobs + ahead, errors, self.burn_in, self.exog, key)
        exog = np.ascontiguousarray(simulator.terms[:, int(simulator.has_trend) :])
        layout = Sample(
            np.zeros((n_rows, q)), default_names("y", q), None, exog[:n_rows], process.exog_names, season=process.season
        )
        with single_threaded_blas(), as_worker():
            entries = {
                label: self._entry(label, own, layout, simulator, process.names or ())
                for label, own in self._settings(process).items()
            }
        self._check(entries)

        specs = {
            label: entry.recipe.specs(layout, entry.choice)[0]
            for label, entry in entries.items()
            if entry.recipe and entry.choice
        }
        # The job has the asymptotic errors of whole chunks; any other model or kind needs them fit by fit.
        by_chunk: tuple[str, ...] = ("estimates", "forecast_errors", "dimensions")
        if (
            len(specs) == len(entries)
            and kind != "bootstrap"
            and not any(spec.own_order or spec.zeros for spec in specs.values())
        ):
            by_chunk += ("coverage", "se_ratios")
        extras = Measures(
            entries=entries,
            layout=layout,
            future_exog=exog[n_rows:],
            process=process,
            keep=tuple(name for name in keep if name not in by_chunk[2:]),
            kind=kind,
            confidence_level=self.confidence_level,
            steps=steps,
            n_resamples=self.n_resamples,
            granger={"causing": q - 1 if self.causing is None else self.causing, "caused": self.caused},
            resampling=self._resampling(defaults),
        )
        widest, rule = None, self.selection or (defaults.selection if "dimensions" in keep else "paper")
        if "dimensions" in keep:
            options = Options(selection=rule, **self._shared(process))
            widest = widest_spec(options.spec(layout, 0), options.request(None, None, None), n_rows)
            check_size(widest, n_rows, "each sample")
        study = Study(
            simulator=simulator,
            specs=specs,
            nobs=nobs,
            keep=tuple(name for name in keep if name in by_chunk),
            steps=ahead,
            kind=kind,
            quantile=checks.normal_quantile(self.confidence_level),
            widest=widest,
            selection=checks.choice(rule, "selection", RULES),
            extras=extras if extras.shapes else None,
        )
        return study, {label: entry.statistic.axes if entry.statistic else None for label, entry in entries.items()}

    def result(
        self, process: Process, nobs: int, errors: str, labels: dict[str, Axes | None], arrays: dict[str, Array]
    ) -> MonteCarlo:
        def by_model(name: str) -> Any:
            return {label: arrays[key] for label in labels if (key := f"{name}/{label}") in arrays} or None

        failed = np.zeros(len(arrays["unconverged"]), dtype=bool)
        for array in arrays.values():
            failed |= np.isnan(array).any(axis=tuple(range(1, array.ndim)))
        return MonteCarlo(
            process=copy.deepcopy(process),
            nobs=nobs,
            errors=errors,
            **{name: by_model(name) for name in ("estimation_error", "statistics", *BY_MODEL)},
            pvalues={test: by_model(test) for test in TESTS if by_model(test)} or None,
            dimensions=arrays.get("dimensions"),
            failed=failed,
            statistic_axes={label: axes for label, axes in labels.items() if axes} or None,
            n_unconverged=int(arrays["unconverged"].sum()),
            confidence_level=self.confidence_level,
        )


DESIGN_OPTIONS = tuple(option.name for option in fields(Design))
