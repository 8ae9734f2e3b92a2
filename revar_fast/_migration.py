"""What earlier releases stored, brought to today's format as it is read. No other module knows of those releases.

Archives are changed as plain headers and arrays, and pickles as the states of their objects. The names here are
therefore those in the files, and never those of our own fields.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from ._math.order_statistics import central_interval, tail_of
from ._system.archive import VERSIONS, Tree, joined, read_archive
from ._system.stored import from_stored, restore_fields
from ._system.types import Array

Arrays = dict[str, Array]

OLD_GUARD = {"anchor": 0.35, "optimism": 1.0, "follows_shifts": False, "seasonal": None, "levels": None}
OLD_LAWS = ("normal", "uniform", "t", "chi2", "sv", "garch")  # by their numbers
OLD_REPORT = ("status", "log_det", "converged", "n_evaluations", "n_starts", "n_agreeing", "runner_up_gap")


def _options(stored: Tree) -> Tree:
    """Before there was a choice of rule, a maximum-likelihood fit used the paper's."""
    rule = "bic" if stored["own_lags"] or stored["shrinkage"] else "paper"
    return {"selection": rule, "zeros": b"", "persistent": None, "prior_scale": 1.0} | stored


def _without_underscores(stored: Tree) -> Tree:
    return {name.lstrip("_"): value for name, value in stored.items()}


# Saved fits, of versions 1 to 5.


def _index(header: Tree | None, key: str, arrays: Arrays) -> Tree | None:
    if header is None:
        return None
    if header["kind"] == "multi":
        levels = {str(i): _index(level, f"{key}.{i}", arrays) for i, level in enumerate(header["levels"])}
        return header | {"levels": levels}
    return header | {"values": arrays.pop(key, header.get("labels")), "holidays": arrays.pop(f"{key}.holidays", ())}


def _fit(header: Tree, arrays: Arrays) -> Tree:
    absent = {"init": None, "law": None, "own": None, "in_percent": None, "season": 0, "gap_shrinkage": 0.0}
    fit: Tree = absent | {"reason": "", "pull": None, "persistent": [False] * len(header["names"])} | header
    fit["options"] = _options(header["options"])
    fit["index"] = _index(header["index"], "index", arrays)
    fit["levels"] = {}
    fit["guard"] = OLD_GUARD | (header.get("guard") or {}) | {"memory": header.get("guard_memory")}
    fit["guard"]["levels"] = fit["levels"]
    if fit["own"]:
        order, shared_lags, *prior = fit["own"]
        level_prior = header.get("level_prior", [0.0] * 3)
        fit["own"] = {"order": order, "shared_lags": shared_lags, "prior": prior, "level_prior": level_prior}
    return joined(fit, arrays)


# Saved studies of version 1, and checkpoints of versions 1 to 4.


def _description(nobs: int, errors: str, labels: Tree, confidence_level: float, **known: Any) -> Tree:
    """Of a study that kept none."""
    unknown: Tree = {"process": None, "cell": None, "pools": {}, "notes": (), "arguments": {}, "version": "0.1.0"}
    stated = {"nobs": nobs, "errors": errors, "labels": labels, "confidence_level": confidence_level}
    return unknown | stated | {"first_replicate": 0, "automatic": "revar"} | known


def _with_version(description: Tree) -> Tree:
    return {"version": description["arguments"].get("release", "0.1.0")} | description


def _about_a_study(about: Tree, arrays: Arrays) -> Tree:
    processes = {str(k): scalars for k, scalars in enumerate(about["processes"])}
    for path in [name for name in arrays if name.startswith("about/")]:
        _, k, name = path.split("/")
        processes[k][name] = arrays.pop(path)
    for cell in about["cells"]:
        cell["process"] = None if cell["process"] is None else str(cell["process"])
    processes = {k: _without_underscores(process) for k, process in processes.items()}
    return {"cells": list(map(_with_version, about["cells"])), "processes": processes}


def _about_an_undescribed_study(job: Tree, arrays: Arrays) -> Tree:
    """Its checkpoint has only digests of the process, and no label for it."""
    cells = []
    for k, study in enumerate(job.get("studies", [job])):
        prefix = f"{k}/estimation_error/" if "studies" in job else "estimation_error/"
        labels = {name.removeprefix(prefix): None for name in arrays if name.startswith(prefix)}
        level = round(2 * NormalDist().cdf(study["quantile"]) - 1, 10)
        cells.append(_description(study["nobs"], OLD_LAWS[study["simulator"].get("law", 0)], labels, level, cell=k))
    return {"cells": cells, "processes": {}}


def _study(header: Tree, arrays: Arrays) -> Tree:
    function = "monte_carlo_grid" if header["about"]["is_grid"] else "monte_carlo"
    return header | {"function": function, "about": _about_a_study(header["about"], arrays), "state": arrays}


def _shaped(flat: Array, statistic: Tree) -> Array:
    if "given" in statistic:  # a forecast, after any rows of a ragged edge
        steps, q = statistic["given"][0]
        return flat.reshape(-1, q)[-steps:]
    if "of" not in statistic:
        return flat.reshape(statistic.get("function", statistic).get("shape", -1))
    shape = statistic["of"]["shape"]
    if statistic["of"]["shocks"]["kind"] == "signs":
        return flat.reshape(2, *shape)
    return flat[: np.prod(shape)].reshape(shape)  # the sizes of the shocks follow


def _about_a_bootstrap(job: Tree, state: Arrays, levels: list[float]) -> Tree:
    """It has neither the estimate nor the rule of its intervals, so these are the plain percentiles."""
    n_used, n_failed, n_unconverged = state["counts"].tolist()
    if n_used < 2:
        return {}
    bands = {}
    for place, level in enumerate(reversed(levels)):
        windows, n_outside = (state[f"{name}/{place}" if place else name] for name in ("windows", "n_outside"))
        ends = central_interval(windows, n_outside, tail_of(level), n_used)
        bands[str(level)] = np.array([_shaped(end, job["statistic"]) for end in ends])
    mean = _shaped(state["mean"], job["statistic"])
    draws = state.get("draws")
    return {
        "estimate": np.full(mean.shape, np.nan),
        "mean": mean,
        "standard_error": _shaped(np.sqrt(state["squares"] / (n_used - 1)), job["statistic"]),
        "bands": bands,
        "draws": None if draws is None else np.array([_shaped(draw.ravel(), job["statistic"]) for draw in draws]),
        "scheme": job["scheme"],
        "block_length": job["block_length"] if job["block_length"] > 1 else None,
        "n_resamples": n_used + n_failed,
        "n_failed": n_failed,
        "n_unconverged": n_unconverged,
        "axes": {f"axis_{k}": list(range(length)) for k, length in enumerate(mean.shape or (1,))},
        "promise": "Their checkpoint holds neither the estimate nor its labels, and no correction was made to them.",
    }


def _about_a_backtest(job: Tree, state: Arrays, n_done: int) -> Tree:
    errors = state["by_origin"]
    errors[n_done:] = np.nan
    state.setdefault("deviations", np.full(errors.shape, np.nan))
    state.setdefault("unstable", np.zeros(errors.shape[1], dtype=np.int64))
    return {
        "models": [label for label, _ in job["forecasters"]],
        "names": [f"y{j + 1}" for j in range(errors.shape[-1])],
        "dates": None,
        "window": None if job["length"] == job["origins"][1] else job["length"],
        "block_length": job["block_length"] if len(state["counts"]) > 1 else None,
        "refit_every": job.get("refit_every", 1),
        "note": "",
    }


def _named_estimates(recipe: Tree, records: Array) -> Arrays:
    """The columns of a record of the kernels. The number of terms follows from its width."""
    q = recipe["n_series"]
    own_order = recipe["request"].get("own_order", 0)
    lags = max(recipe["request"]["lags"], own_order)
    n_terms = (records.shape[1] - len(OLD_REPORT)) // q - 2 - q * (lags + 2) - own_order
    shapes = dict.fromkeys(OLD_REPORT, ()) | {"intercept": (q,), "scale": (q,), "term_coefs": (q, n_terms)}
    shapes |= {"beta": (q, q * lags), "sigma": (q, q), "frame": (q, q)}
    if own_order:
        shapes["own_coefs"] = (own_order, q)
    named = records.ravel().view([(name, float, shape) for name, shape in shapes.items()])
    return {name: named[name] for name in shapes}


def _checkpoint(header: Tree, arrays: Arrays) -> Tree:
    """Its settings were those of private objects, and only a few can be read as arguments. A replay tests the rest."""
    job, total = header["settings"]
    stored = {"written_by": "0.1.0", "n_inherited": 0} | header | {"total": total, "arguments": {}, "state": arrays}
    if "about" in header:
        return _study(stored, arrays)
    if "simulator" in job or "studies" in job:
        function = "monte_carlo_grid" if "studies" in job else "monte_carlo"
        return stored | {"function": function, "about": _about_an_undescribed_study(job, arrays)}
    if "scheme" in job:
        levels = np.ravel(job["confidence_level"]).tolist()
        stored["arguments"] = {"confidence_level": levels}
        return stored | {"function": "bootstrap", "about": _about_a_bootstrap(job, arrays, levels)}
    if "forecasters" in job:
        about = _about_a_backtest(job, arrays, header["n_done"])
        stored["arguments"] = {"n_origins": len(arrays["by_origin"]), "refit_every": about["refit_every"]}
        return stored | {"function": "backtest", "about": about}
    if "window" in job:
        window, expanding = job["window"]
        stored["arguments"] = {"y": job["digest"], "window": window, "expanding": str(expanding)}
        about = {"window": window, "expanding": expanding, "dates": None, "axes": None, "beta_axes": None}
        return stored | {"function": "rolling", "about": about}
    stored["arguments"] = {"samples": job["digest"]}
    return stored | {"function": "fit_many", "about": {}, "state": _named_estimates(job["recipe"], arrays["records"])}


def read_stored(path: Any, *kinds: str) -> Tree:
    """A file of one of these kinds, in today's format."""
    header, arrays = read_archive(path, *kinds)
    kind = header["format"].removeprefix("revar-fast ")
    if header["version"] == VERSIONS[kind]:
        return joined(header, arrays)
    try:
        return {"fit": _fit, "study": _study, "checkpoint": _checkpoint}[kind](header, arrays)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from error


# Pickles, of versions up to 0.4.0.

# Where the classes that they name are now. A public one is found by its name alone.
PRIVATE_CLASSES = {
    "_display.page": ("Cells", "Error", "Note", "Span"),
    "_display.grids": ("Grid",),
    "_display.summary": ("Summary",),
    "_input.sample": ("Sample", "_Stacked"),
    "_math.estimation_error": ("Part",),
    "_math.gaps": ("Conditional",),
    "_math.guard": ("Guard", "Levels"),
    "_math.rows": ("Weighting",),
    "batch.many_samples": ("Fits",),
    "estimates.options": ("Member", "Options", "OwnLags", "_Default"),
    "estimates.record": ("ErrorLaw",),
    "model.assembly": ("Stack",),
    "model.dimensions": ("Dimensions",),
    "resampling.confidence_bands": ("Band",),
    "simulation.description": ("Description",),
}
RENAMED_CLASSES = {"Choice": "Dimensions"}


def _find(name: str) -> Any:
    homes = [f".{module}" for module, names in PRIVATE_CLASSES.items() if name in names]
    return getattr(import_module(homes[0] if homes else ".", __package__), name)


def _monte_carlo(state: Tree, _: Any) -> Tree:
    """With the description and the rows by which a study is saved."""
    if state.get("description"):
        return state
    measures = ("estimation_error", "estimates", "se_ratios", "coverage", "forecast_errors", "band_coverage")
    by_name = {name: state.get(name) for name in (*measures, "statistics")} | (state.get("pvalues") or {})
    rows = {f"{name}/{label}": row for name, models in by_name.items() for label, row in (models or {}).items()}
    rows["unconverged"] = np.arange(len(state["failed"])) < state["n_unconverged"]  # only their number is known
    if state["dimensions"] is not None:
        rows["dimensions"] = state["dimensions"]
    labels = dict.fromkeys(state["estimation_error"]) | (state.get("statistic_axes") or {})
    level = state.get("confidence_level", 0.95)
    described = _description(state["nobs"], state["errors"], labels, level, process=state["process"])
    return state | {"rows": rows, "description": from_stored(_find("Description"), described)}


def _process(state: Tree, _: Any) -> Tree:
    """Own lags and scales that it did not keep are NaN."""
    q = len(state["sigma"])
    own_coefs = np.full((state["own_lags"], q), np.nan) if state.get("own_lags") else None
    return {"own_coefs": own_coefs, "scale": np.full(q, np.nan) if state["standardize"] else None} | state


def _backtest(state: Tree, _: Any) -> Tree:
    unknown = {label: np.full(errors.shape, np.nan) for label, errors in state["errors_by_model"].items()}
    return {"deviations_by_model": unknown, "n_unstable": {}} | state


def _forecast(state: Tree, _: Any) -> Tree:
    if state.get("carried") is None and state["loadings"] is not None:
        return state | {"carried": state["loadings"][1][..., :0]}
    return state


def _summary(state: Tree, text: str) -> Tree:
    page = ["", *text.splitlines()]
    return {"shown": page, "whole": page} | state


def _with_labels(state: Tree, _: Any) -> Tree:
    return state | {"labels": state.get("labels") or state["names"]}


def _responses(state: Tree, result: Any) -> Tree:
    vars(result)["long_run"] = state["long_run"]  # which is now worked out when it is first read
    return _with_labels(state, result)


STATES: dict[str, Callable[[Tree, Any], Tree]] = {
    "Backtest": _backtest,
    "Balanced": lambda state, _: {"reasons": dict.fromkeys(state["removed_columns"], "of the table")} | state,
    "Description": lambda state, _: _with_version(state),
    "DimensionSelection": lambda state, _: {"surcharge": np.zeros(state["values"].shape)} | state,
    "Forecast": _forecast,
    "HistoricalDecomposition": _with_labels,
    "ImpulseResponses": _responses,
    "MonteCarlo": _monte_carlo,
    "Options": lambda state, _: _options(state),
    "Process": _process,
    "Stack": lambda state, _: {"dimensions": state.get("choice")} | state,
    "Summary": _summary,
    "VarianceShares": _with_labels,
}


class _Guard:
    """It had fewer fields at first."""

    def __new__(cls, *values: Any) -> Any:
        return _find("Guard")(*values, *list(OLD_GUARD.values())[len(values) - 3 :])


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] != __package__:
            return super().find_class(module, name)
        name = RENAMED_CLASSES.get(name, name)
        today: Any = _Guard if name == "Guard" else _find(name)
        if not hasattr(today, "__dataclass_fields__"):
            return today

        def set_state(result: Any, state: Tree) -> None:
            object.__setattr__(result, "__class__", today)
            state = state | _without_underscores(state)
            restore_fields(result, STATES[name](state, result) if name in STATES else state)

        # A subclass takes the state, and then becomes today's class.
        return type(name, (today,), {"__setstate__": set_state})


def is_pickle(path: Any) -> bool:
    with Path(path).expanduser().open("rb") as file:
        return file.read(1) == pickle.PROTO


def read_pickle(path: Any) -> Any:
    with Path(path).expanduser().open("rb") as file:
        try:
            return _Unpickler(file).load()
        except (pickle.UnpicklingError, EOFError, AttributeError, KeyError) as error:
            raise ValueError(f"{path} is damaged, or holds more than results: {error!r}") from error
