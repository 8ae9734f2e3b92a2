"""From the arguments of a Monte Carlo study to its job and its description."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from .._engine.functions import STATISTIC_STREAM, name_of, user_function
from .._engine.identity import sketches
from .._engine.jobs.monte_carlo import Study
from .._engine.jobs.schemes import SCHEMES
from .._engine.jobs.simulator import Simulator
from .._input import checks
from .._input.alignment import default_names
from .._input.sample import Sample
from .._math.asymptotics import ALL_KINDS, KINDS
from .._math.selection.rule import RULES_OF_THE_PAPER, widest_spec
from .._system.blas import single_threaded_blas
from .._system.threads import as_worker
from .._system.types import Array, Method, Rule, Table
from .._system.version import __version__
from ..estimates.kinds import kind_for
from ..estimates.options import DEFAULT_METHOD, MODELS, Options, check_size
from ..exceptions import CoverageWarning, RevarWarning, warn
from ..model.recipe import by_label, model_named, usable_by
from ..reports.kind_wording import QUICK_SEARCH
from .description import Description, Pools
from .entries import Entry, entry_of_function, entry_of_options, with_process
from .measures import Measures, needs_formulas
from .process import Process
from .result import BY_MODEL, TESTS
from .series import Errors, build_simulator, check_the_law
from .warp import Warp, mostly_resamples

KEPT = (*BY_MODEL, "dimensions", *TESTS)
KINDS_IN_WORDS = {
    "normal": "the paper's formula (kind='normal'), and not a fit's default (kind='auto')",
    "robust": "the sandwich formula (kind='robust')",
    "hac": "the formula with Newey-West weights (kind='hac')",
    "bootstrap": "from a bootstrap (kind='bootstrap')",
    "auto": "each fit's default (kind='auto')",
}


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
    alpha: float | None = None
    kind: str | None = None
    confidence_level: float = 0.95
    steps: int = 4
    n_resamples: int | None = None
    scheme: str | None = None
    causing: Any = None
    caused: Any = None
    burn_in: int = 0
    exog: Table = None
    first_replicate: int = 0

    @cached_property
    def kept(self) -> tuple[str, ...]:
        names = checks.choices(self.keep, "keep", (*KEPT, "tests"))
        return tuple(dict.fromkeys(name for one in names for name in (TESTS if one == "tests" else [one])))

    def _shared(self, process: Process) -> dict[str, Any]:
        standardize = process.standardize if self.standardize is None else self.standardize
        return {"method": self.method, "effort": self.effort, "standardize": standardize, "trend": process.trend}

    @cached_property
    def _resampled(self) -> list[str]:
        """What is kept, and takes resamples."""
        intervals = ("coverage", "se_ratios") if self.kind == "bootstrap" else ()
        return [name for name in self.kept if name in (*intervals, "band_coverage", *TESTS)]

    def _listed(self, process: Process) -> dict[str, Any]:
        """A name has the process's own dimensions, and a function is labelled by its name."""
        shared = self._shared(process) | {"lags": process.lags, "zeros": process.zeros}
        shared["rank"] = process.rank if self.rank is None else self.rank
        shared["envelope_dim"] = process.envelope_dim if self.envelope_dim is None else self.envelope_dim
        is_several = isinstance(self.models, Iterable) and not isinstance(self.models, str)
        settings: dict[str, Any] = {}
        for model in self.models if is_several else [self.models]:
            if callable(model):
                name = name_of(model)
                if name in MODELS or settings.setdefault(name, model) is not model:
                    raise ValueError(
                        f"a function in models has the name of another model, {name!r}. Label them in a dict"
                    )
                continue
            name = checks.choice(model, "models", MODELS)
            settings[name] = usable_by(name, shared) | {"model": name}
            if process.own_lags and name != "ols":
                settings[name] |= {"lags": process.shared_lags, "own_lags": process.own_lags}
        if not settings:
            raise ValueError(f"models must hold at least 1 of {checks.listing(MODELS)}, or a function")
        return settings

    def _takes_the_rule(self, own: Mapping[str, Any]) -> bool:
        if self.selection is None or own.get("shrinkage") or own.get("own_lags") is True:
            return False
        return not (own.get("own_lags") and self.selection in RULES_OF_THE_PAPER)

    def _labelled(self, process: Process) -> dict[str, Any]:
        if self.rank is not None or self.envelope_dim is not None:
            raise ValueError("with a dict of models, give rank and envelope_dim among each model's own options")
        settings = by_label(self.models)
        for label, own in settings.items():
            if callable(own):
                continue
            if not isinstance(own, Mapping):
                raise TypeError(
                    f"models[{label!r}] must be a dict of fit options or a function of the sample, not {own!r}"
                )
            model = model_named(label, own, MODELS)
            taken = {}
            if not own.get("preset"):
                taken = usable_by(model, self._shared(process))
                if own.get("basis") is not None:  # nothing is searched for
                    taken = {name: taken[name] for name in ("standardize", "trend")}
                elif self._takes_the_rule(own) and "selection" not in own:
                    taken |= {"selection": self.selection, "alpha": self.alpha}
            settings[label] = {**taken, "model": model, **own}
        return settings

    def _entries(self, process: Process, layout: Sample, simulator: Simulator) -> dict[str, Entry]:
        is_labelled = isinstance(self.models, Mapping)
        entries = {}
        for label, own in (self._labelled(process) if is_labelled else self._listed(process)).items():
            if callable(own):
                entry = entry_of_function(label, own, layout, simulator, process)
            else:
                entry = entry_of_options(own, layout, process.names or ())
            if self.statistic is not None:
                statistic = user_function(with_process(self.statistic, process), f"statistic, of {label!r},")
                statistic = statistic.seeded(simulator.key, STATISTIC_STREAM)
                number, fit = next(entry.first_fits(layout, simulator))
                entry = replace(entry, statistic=statistic.probed_on(fit, number)[0])
            if "dimensions" in self.kept:
                entry = replace(entry, shows_dimensions=entry.chooses or (is_labelled and label.lower() == "revar"))
            entries[label] = entry
        return entries

    def _granger(self, process: Process) -> dict[str, Any]:
        causing = process.n_series - 1 if self.causing is None else self.causing
        return {"causing": causing, "caused": self.caused, "kind": self.kind or "auto"}

    def _at_warp_speed(self, label: str, entry: Entry, process: Process, layout: Sample, simulator: Simulator) -> Entry:
        if "se_ratios" in self._resampled:
            raise ValueError("se_ratios need each sample's own standard errors, which n_resamples=1 cannot give")
        recipe = entry.recipe
        if recipe and not recipe.options.preset and None in (recipe.request.lags, recipe.request.own_order):
            raise ValueError(
                f"{label!r} chooses its lags, and n_resamples=1 pools only replicates with the same coefficients. "
                "Give its lags, or more resamples"
            )
        if "granger" in self.kept and not entry.is_bare:
            fits = (fit for _, fit in entry.first_fits(layout, simulator))
            entry = replace(entry, pools_granger=mostly_resamples(fits, self._granger(process)))
        if not {"coverage", "band_coverage"} & set(self._resampled):
            return entry
        fits = (fit for _, fit in entry.first_fits(layout, simulator))
        return replace(entry, warp=Warp.prepared(label, fits, process, self._resampled, self.scheme, self.steps))

    def _automatic(self, entries: dict[str, Entry]) -> str:
        """The label of the fit behind `dimensions`. In a list, "revar" is no one fit."""
        if not (isinstance(self.models, Mapping) and "revar" in map(str.lower, entries)):
            return "revar"
        return next(label for k in count() if (label := "automatic" + "*" * k) not in entries)

    def _unmeasured(self, entries: dict[str, Entry]) -> str:
        wanted = [name for name in self.kept if name in needs_formulas(self.kind or "normal")]
        bare = [label for label, entry in entries.items() if entry.is_bare]
        if not (wanted and bare):
            return ""
        remedy = " kind='bootstrap' measures its intervals." if {"coverage", "se_ratios"} & set(wanted) else ""
        return f"Not measured for {checks.listing(bare)}: {', '.join(wanted)}. No formula holds for its beta.{remedy}"

    def _notes(self, entries: dict[str, Entry], pools: Pools) -> tuple[str, ...]:
        notes = []
        if {"coverage", "se_ratios"} & set(self.kept):
            notes.append(f"Standard errors and intervals are {KINDS_IN_WORDS[self.kind or 'normal']}.")
        if "granger" in self.kept:
            notes.append(f"The Granger tests have kind={self.kind or 'auto'!r}.")
        if "dimensions" in self.kept:
            notes.append(f"The dimensions of {self._automatic(entries)!r} are those of a REVAR that chooses all three.")
        if pools:
            notes.append("Each replicate has one resample, and these are pooled (Giacomini, Politis and White 2013).")
        if any(entry.warp for entry in entries.values()):
            notes.append("The standard errors of coverage include an estimate of the error that pooling makes.")
        if self.effort == 0 or any(one.recipe and one.recipe.options.effort == 0 for one in entries.values()):
            notes.append(QUICK_SEARCH)
        return tuple(filter(None, [*notes, self._unmeasured(entries)]))

    def warn_about_resamples(self, n_replicates: int) -> None:
        """Of n draws, the outermost leave a chance of 1 / (n + 1) on each side."""
        if self.n_resamples is None or not self._resampled:
            return
        n_tails = 1 + bool(set(self._resampled) - set(TESTS))
        is_pooled = self.n_resamples == 1
        needed = math.ceil(round(n_tails / (1 - self.confidence_level), 6)) - 1
        drawn = n_replicates if is_pooled else self.n_resamples
        if drawn < needed:
            remedy = "Run or combine more replicates" if is_pooled else "Give more, or pool them with n_resamples=1"
            warn(
                f"{drawn} resamples are too few for a level of {100 * self.confidence_level:g}%, which needs {needed}, "
                f"so the rates of {', '.join(self._resampled)} will be too low. {remedy}",
                CoverageWarning,
            )

    def _check(self, entries: dict[str, Entry]) -> None:
        keep = self.kept
        recipes = [entry.recipe for entry in entries.values() if entry.recipe]
        if "granger" not in keep and (self.causing is not None or self.caused is not None):
            raise ValueError("causing and caused are for keep='granger'")
        if self.n_resamples is not None and self.kind != "bootstrap" and not {"band_coverage", *TESTS} & set(keep):
            raise ValueError("n_resamples is for kind='bootstrap', and for keeping tests or band_coverage")
        if self.n_resamples == 1 and not self._resampled:
            raise ValueError("n_resamples=1 pools the resamples of coverage, band_coverage or a test; keep one of them")
        if "se_ratios" in keep and "revar" not in entries:
            raise ValueError("se_ratios are relative to the REVAR, so models must include 'revar'")
        has_errors = "se_ratios" not in needs_formulas(self.kind or "normal")
        widths = {entry.n_columns for entry in entries.values() if has_errors or not entry.is_bare}
        if "se_ratios" in keep and len(widths) > 1:
            raise ValueError("se_ratios compare the same coefficients, so the models must have the same lags")
        reference = entries["revar"].recipe if "se_ratios" in keep else None
        if (reference and reference.request.rank == 0) or (
            "coverage" in keep and any(one.request.lags == 0 == one.request.own_order for one in recipes)
        ):
            raise ValueError("se_ratios needs a rank of at least 1, and coverage at least one lag")
        kinds = [kind_for(one.options) for one in recipes]
        needs_errors = self.kind not in ("auto", "bootstrap") and {"coverage", "se_ratios"} & set(keep)
        needs_tests = "whiteness" in keep or (self.kind != "bootstrap" and "granger" in keep)
        if any(
            (needs_errors and not kind.is_maximum_likelihood) or (needs_tests and not kind.has_tests) for kind in kinds
        ):
            raise ValueError(
                "with shrinkage or a preset, coverage and se_ratios need kind='bootstrap'. Unless it is the analysis "
                "preset so does granger, and whiteness does not hold; the same goes for own_lags=True"
            )
        if self.scheme is not None:
            checks.choice(self.scheme, "scheme", SCHEMES)
            if not set(self._resampled) - set(TESTS):
                raise ValueError("scheme is for keeping band_coverage, or coverage or se_ratios with kind='bootstrap'")

    def _arguments(
        self, entries: dict[str, Entry], process: Process, simulator: Simulator, errors: Errors
    ) -> dict[str, Any]:
        """A sketch of each, but for those in which the parts of a study differ.

        A process is not known by its basis, which rounding can rotate. A function is also known by its first result.
        """
        numbers = ("beta", "sigma", "intercept", "presample", "presample_noise", "rank", "envelope_dim")
        results = [entry.function.sketch for entry in entries.values() if entry.function]
        given = {name: getattr(self, name) for name in DESIGN_OPTIONS if name != "first_replicate"} | {
            "process": [*(getattr(process, name) for name in numbers), process.term_coefs, process.zeros],
            "models": [self.models if isinstance(self.models, Mapping) else list(entries), results],
            "statistic": [entry.statistic.sketch for entry in entries.values() if entry.statistic],
            "keep": sorted(self.kept),
            "exog": simulator.terms if simulator.terms.size else None,
            "errors": simulator.draw.sketch if simulator.draw else errors,
            "rng": simulator.key,
        }
        return sketches(given)

    def study(self, process: Process, nobs: int, errors: Errors, key: Array) -> tuple[Study, Description]:
        first = int(checks.integer(self.first_replicate, "first_replicate", 0, 2**61))
        if self.n_resamples is not None:
            checks.integer(self.n_resamples, "n_resamples", 1)
        keep, q, n_rows = self.kept, process.n_series, process.lags + nobs
        steps = checks.integer(self.steps, "steps", 1)
        ahead = steps if "forecast_errors" in keep else 0
        kind = checks.choice("normal" if self.kind is None else self.kind, "kind", ALL_KINDS)
        simulator = build_simulator(process, nobs + ahead, errors, self.burn_in, self.exog, key)
        check_the_law(simulator)
        exog = np.ascontiguousarray(simulator.terms[:, int(simulator.has_trend) :])
        layout = Sample(
            np.zeros((n_rows, q)), default_names("y", q), None, exog[:n_rows], process.exog_names, season=process.season
        )
        with single_threaded_blas(), as_worker():
            entries = self._entries(process, layout, simulator)
            self._check(entries)
            if self.n_resamples == 1:
                entries = {
                    label: self._at_warp_speed(label, one, process, layout, simulator) for label, one in entries.items()
                }
        unmeasured = self._unmeasured(entries)
        if unmeasured:
            warn(unmeasured, RevarWarning)

        specs = {
            label: entry.recipe.specs(layout, entry.choice)[0]
            for label, entry in entries.items()
            if entry.recipe and entry.choice
        }
        # The job has the asymptotic errors of whole chunks; any other model or kind needs them fit by fit.
        by_chunk: tuple[str, ...] = ("estimates", "forecast_errors", "dimensions")
        if (
            len(specs) == len(entries)
            and kind in KINDS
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
            granger=self._granger(process),
            scheme=self.scheme,
        )
        widest = None
        options = Options(selection=self.selection or "bic", alpha=self.alpha)
        if "dimensions" in keep:
            options = replace(options, **self._shared(process))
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
            request=options.request(None, None, None),
            extras=extras if extras.shapes else None,
            first_replicate=first,
        )
        description = Description(
            process=process,
            nobs=int(nobs),
            errors=name_of(errors) if callable(errors) else errors,
            labels={label: entry.statistic.axes if entry.statistic else None for label, entry in entries.items()},
            confidence_level=float(self.confidence_level),
            first_replicate=first,
            automatic=self._automatic(entries),
            pools=extras.pools,
            notes=self._notes(entries, extras.pools),
            cell=None,
            arguments=self._arguments(entries, process, simulator, errors) | {"nobs": int(nobs)},
            version=__version__,
        )
        return study, description


DESIGN_OPTIONS = tuple(option.name for option in fields(Design))
