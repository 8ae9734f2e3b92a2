"""Saving and loading. The format of a fit is here, and docs/architecture.md describes it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.checkpoint import VERSION as CHECKPOINT_VERSION
from .._input import checks
from .._input.sample import Sample, gaps_in
from .._math.estimator import packed_mask
from .._math.guard import Guard, Levels
from .._math.rows import Weighting
from .._system.archive import read_archive, write_archive
from .._system.types import Array
from .._system.version import __version__
from ..estimates.options import Member, Options, OwnLags, check_sample, upgraded
from ..estimates.record import ErrorLaw, SearchReport
from ..estimates.selection_tables import (
    EnvelopeSelection,
    JointSelection,
    LagSelection,
    RankSelection,
    Selection,
    Validation,
)
from ..model.var_fit import VARFit
from ..simulation.result import MonteCarlo
from .study_storage import VERSION as STUDY_VERSION, NoStudyError, save_study, study_from

if TYPE_CHECKING:
    from ..simulation.grid_table import MonteCarloGrid

VERSION = 5
LATER_OPTIONS = {"missing": 4, "zeros": 4, "persistent": 5}  # by version, and written only where they are used
CUSTOM_OFFSETS = ("CustomBusinessDay", "CustomBusinessMonthBegin", "CustomBusinessMonthEnd")
SCALARS = ("lags", "rank", "envelope_dim", "llf", "converged", "is_stable")
ESTIMATES = ("beta", "intercept", "term_coefs", "sigma", "frame", "scale")
GUARD_SETTINGS = ("anchor", "optimism", "follows_shifts")
TABLES = {
    "lags": LagSelection,
    "rank": RankSelection,
    "envelope": EnvelopeSelection,
    "validation": Validation,
    "joint": JointSelection,
}


def _zone_name(index: Any) -> str | None:
    """One that pandas can read back; failing that, the last offset from UTC."""
    import pandas as pd

    if index.tz is None:
        return None
    file = str(getattr(index.tz, "_filename", "")).replace("\\", "/").rpartition("zoneinfo/")[2]  # dateutil's
    for name in filter(None, (file, str(index.tz))):
        with suppress(LookupError, ValueError, OSError):
            if index.tz_convert(name).tz_localize(None).equals(index.tz_localize(None)):
                return name
    return pd.Timestamp(index[-1]).strftime("%z")


def _frequency(header: dict[str, Any], holidays: Array | None) -> Any:
    import pandas as pd

    if "custom" not in header:
        return header["freq"]
    name, count, weekmask = header["custom"]
    return getattr(pd.offsets, checks.choice(name, "the calendar", CUSTOM_OFFSETS))(
        count, weekmask="".join(map(str, weekmask)), holidays=list(holidays if holidays is not None else ())
    )


def _pack_index(index: Any, key: str, arrays: dict[str, Array]) -> dict[str, Any] | None:
    if index is None:
        return None
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        return {
            "kind": "multi",
            "levels": [_pack_index(index.get_level_values(i), f"{key}.{i}", arrays) for i in range(index.nlevels)],
        }
    header: dict[str, Any] = {"name": index.name if isinstance(index.name, str | int | None) else str(index.name)}
    if isinstance(index, pd.PeriodIndex):
        arrays[key] = index.asi8
        return header | {"kind": "period", "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        arrays[key] = (index if index.tz is None else index.tz_convert(None)).to_numpy()
        header |= {"kind": "datetime", "tz": _zone_name(index), "freq": index.freqstr}
        if calendar := getattr(index.freq, "calendar", None):
            arrays[f"{key}.holidays"] = calendar.holidays
            header["custom"] = [type(index.freq).__name__, index.freq.n, calendar.weekmask.astype(int).tolist()]
        return header
    if index.to_numpy().dtype.kind in "iufmb":
        arrays[key] = index.to_numpy()
        return header | {"kind": "array"}
    return header | {"kind": "text", "labels": [str(label) for label in index]}


def _unpack_index(header: dict[str, Any] | None, key: str, arrays: dict[str, Array]) -> Any:
    if header is None:
        return None
    import pandas as pd

    if header["kind"] == "multi":
        return pd.MultiIndex.from_arrays(
            [_unpack_index(level, f"{key}.{i}", arrays) for i, level in enumerate(header["levels"])]
        )
    if header["kind"] == "period":
        return pd.PeriodIndex.from_ordinals(arrays[key], freq=header["freq"], name=header["name"])
    index = pd.Index(header["labels"] if header["kind"] == "text" else arrays[key], name=header["name"])
    if header["kind"] == "datetime":
        with suppress(LookupError):  # version 1 could name a zone that does not exist
            index = index.tz_localize("UTC").tz_convert(header["tz"]) if header["tz"] else index
        with suppress(ValueError):  # what has no name to rebuild it from is inferred when needed
            index = pd.DatetimeIndex(index, freq=_frequency(header, arrays.get(f"{key}.holidays")))
    return index


def save(fit: VARFit | MonteCarlo | MonteCarloGrid, path: Any) -> None:
    """Save a fit with its data and selection tables, or a study with its replicates, to one file without pickle.

    The write is atomic: if it fails, an earlier file at `path` is untouched.

    Parameters
    ----------
    fit : VARFit, MonteCarlo or MonteCarloGrid
    path : path

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rv.save(rv.fit(rv.load_macrodata()), pathlib.Path(folder, "macro.revar"))
    ...     rv.load(pathlib.Path(folder, "macro.revar")).lags
    1
    """
    if isinstance(fit, VARFit):
        return _save_fit(fit, path)
    if not (isinstance(fit, MonteCarlo) or isinstance(getattr(fit, "studies", None), dict)):
        raise TypeError(
            f"fit must be the result of rv.fit, monte_carlo or monte_carlo_grid, not {type(fit).__name__}. "
            "write_table saves any table"
        )
    save_study(fit, path)


def _save_fit(fit: VARFit, path: Any) -> None:
    sample = fit.sample
    arrays = {name: getattr(fit, name) for name in ESTIMATES} | {"y": sample.y, "exog": sample.exog}
    optional = {"init": fit.init, "own_coefs": fit.own_coefs}
    optional |= {f"guard.{name}": getattr(fit.guard, name, None) for name in ("centre", "scale", "seasonal")}
    if fit.guard and fit.guard.levels:
        optional |= {"levels.centre": fit.guard.levels.centre, "levels.scale": fit.guard.levels.scale}
    arrays |= {name: array for name, array in optional.items() if array is not None}
    if sample.weighting is not None:
        arrays |= sample.weighting._asdict()
    tables = {}
    for kind in TABLES:
        if table := getattr(fit.selection, kind):
            entries = {name: value for name, value in vars(table).items() if name != "is_guarded" or value}
            tables[kind] = {name: value for name, value in entries.items() if not isinstance(value, np.ndarray)}
            arrays |= {f"selection.{kind}.{name}": value for name, value in entries.items() if name not in tables[kind]}
    options = {
        name: value.decode() if isinstance(value, bytes) else value for name, value in asdict(fit.options).items()
    }
    unused = [name for name in LATER_OPTIONS if getattr(fit.options, name) == getattr(Options, name)]
    header = {name: getattr(fit, name) for name in (*SCALARS, "members")} | {
        "written_by": __version__,
        "options": {name: value for name, value in options.items() if name not in unused},
        "search": asdict(fit.search),
        "names": sample.names,
        "exog_names": sample.exog_names,
        "season": sample.season,
        "index": _pack_index(sample.index, "index", arrays),
        "selection": tables,
        "law": fit.law,
        "own": fit.own and fit.own[:5],
        "guard_memory": fit.guard and fit.guard.memory,
        "guard": fit.guard and {name: getattr(fit.guard, name) for name in GUARD_SETTINGS},
    }
    if sample.gaps is not None:
        header["gap_shrinkage"] = fit.gap_shrinkage
    if fit.persistent:
        header |= {"persistent": fit.kind.persistent.tolist(), "level_prior": fit.own and fit.own[6:]}
    if sample.in_percent:
        header["in_percent"] = sample.in_percent
    write_archive(path, "fit", _earliest_version(fit), header, arrays)


def _earliest_version(fit: VARFit) -> int:
    """That can hold it, so that earlier releases can open as many fits as possible."""
    if fit.persistent or fit.sample.in_percent or (fit.options.preset and fit.options.zeros):
        return VERSION
    if fit.selection.guarded_envelope or fit.options.selection == "bic_only" or fit.options.effort == 0:
        return VERSION
    used = (version for name, version in LATER_OPTIONS.items() if getattr(fit.options, name) != getattr(Options, name))
    return max(used, default=fit.kind.file_version)


def _marks(header: dict[str, Any], name: str) -> Array:
    """One for each series. A file before version 5 has none."""
    q = len(header["names"])
    return checks.finite_array(header.get(name, [0] * q), name, (q,)) > 0


def _guard(header: dict[str, Any], arrays: dict[str, Array], sample: Sample) -> Guard:
    q = len(sample.names)
    centre, scale = (checks.finite_array(arrays[f"guard.{name}"], name, (q,)) for name in ("centre", "scale"))
    guard = Guard(centre, scale, checks.probability(header["guard_memory"], "guard_memory"))
    if not header.get("guard"):  # before version 3
        return guard
    if (marks := _marks(header, "persistent")).any():
        checks.integer(header["lags"], "lags, with series in levels,", 2)
        units = (checks.finite_array(arrays[f"levels.{name}"], name, (q,)) for name in ("centre", "scale"))
        guard = guard._replace(levels=Levels(marks, *units))
    anchor, optimism, follows_shifts = (header["guard"][name] for name in GUARD_SETTINGS)
    return guard._replace(
        anchor=checks.number(anchor, "anchor"),
        optimism=checks.number(optimism, "optimism"),
        follows_shifts=checks.flag(follows_shifts, "follows_shifts"),
        seasonal=checks.finite_array(arrays["guard.seasonal"], "seasonal", (sample.season, q))
        if sample.season
        else None,
    )


def _options(stored: dict[str, Any]) -> Options:
    masks: dict[str, Any] = {
        name: value.encode() for name in ("zeros", "persistent") if isinstance(value := stored.get(name), str)
    }
    return Options(**upgraded(stored) | masks)


def _rebuild(header: dict[str, Any], arrays: dict[str, Array]) -> VARFit:
    """The compiled loops trust a fit's shapes, so each one is checked."""
    names, exog_names = tuple(header["names"]), tuple(header["exog_names"])
    q, lags, options = len(names), checks.integer(header["lags"], "lags"), _options(header["options"])
    if len(options.zeros) not in (0, q * q, q * q * (1 if options.preset else lags)) or options.zeros.strip(b"01"):
        raise ValueError("its zeros do not match its coefficients")
    gaps = gaps_in(arrays["y"]) if options.missing == "estimate" else None
    y = checks.finite_array(arrays["y"] if gaps is None else np.where(gaps, 0, arrays["y"]), "y", (None, q))
    y = y if gaps is None else np.where(gaps, np.nan, y)
    exog = checks.finite_array(arrays["exog"], "exog", (len(y), len(exog_names)))
    weighting = None
    if "weights" in arrays:
        weights, excluded = (checks.finite_array(arrays[name], name, (len(y),)) for name in Weighting._fields)
        weighting = Weighting(np.abs(weights), excluded.astype(np.int8))
    y.flags.writeable = exog.flags.writeable = False
    index = _unpack_index(header["index"], "index", arrays)
    season = checks.integer(header.get("season", 0), "season", 0, len(exog_names) + 1)
    in_percent = tuple(_marks(header, "in_percent").tolist()) if "in_percent" in header else None
    sample = Sample(
        y,
        names,
        index,
        exog,
        exog_names,
        weighting,
        season,
        gaps,
        in_percent,
        packed_mask(_marks(header, "persistent")),
    )
    guard = _guard(header, arrays, sample) if options.preset == "forecast" else None
    own = own_coefs = None
    if header.get("own"):  # from version 3
        order, shared_lags, *prior = header["own"]
        orders = checks.integer(order, "own_lags", 1, lags), checks.integer(shared_lags, "shared_lags", 0, lags)
        own = OwnLags(*orders, *checks.finite_array(prior, "the prior of the own lags", (3,)).tolist())
        if (marks := _marks(header, "persistent")).any():
            ridges = checks.finite_array(header["level_prior"], "the prior of the levels", (3,)).tolist()
            own = OwnLags(*own[:5], packed_mask(marks), *ridges)
        own_coefs = checks.finite_array(arrays["own_coefs"], "own_coefs", (order, q))
    members = tuple(Member(*member) for member in header["members"])
    for shrinkage, rank, dim in (*members, (members[0].shrinkage, header["rank"], header["envelope_dim"])):
        checks.integer(rank, "rank", 0, checks.integer(dim, "envelope_dim", 0, q))
        spec = options.member_spec(sample, lags, Member(checks.number(shrinkage, "shrinkage"), 0, 0), own)
        if guard is None:  # the forecast preset never reaches the loops
            check_sample(spec, sample)

    shapes = [(q, q * lags), (q,), (q, len(sample.term_names(options.trend))), (q, q), (q, q), (q,)]
    estimates: dict[str, Any] = {
        name: checks.finite_array(arrays[name], name, shape) for name, shape in zip(ESTIMATES, shapes, strict=True)
    }
    init = checks.finite_array(arrays["init"], "init", (members[0].envelope_dim, q)) if "init" in arrays else None
    tables = {}
    for kind, scalars in header["selection"].items():
        prefix = f"selection.{kind}."
        columns = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
        tables[kind] = TABLES[kind](**scalars, **columns)
    return VARFit(
        options=options,
        sample=sample,
        **{name: header[name] for name in SCALARS},
        **estimates,
        search=SearchReport(**header["search"]),
        selection=Selection(**tables),
        init=init,
        members=members,
        guard=guard,
        own=own,
        own_coefs=own_coefs,
        gap_shrinkage=abs(checks.number(header.get("gap_shrinkage", 0), "gap_shrinkage")),
        law=ErrorLaw(*header["law"]) if header.get("law") else None,
    )


def load(path: Any) -> Any:
    """Load what `save` wrote, in this release or an earlier one. Nothing in the file is executed.

    The checkpoint of a Monte Carlo study gives the replicates that are finished, also while the study runs.

    Parameters
    ----------
    path : path

    Returns
    -------
    VARFit, MonteCarlo or MonteCarloGrid

    Raises
    ------
    ValueError
        If the file is damaged, too large, or of a newer format.

    Examples
    --------
    >>> import pathlib, tempfile, revar_fast as rv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rv.save(rv.fit(rv.load_macrodata()), pathlib.Path(folder, "macro.revar"))
    ...     rv.forecast(rv.load(pathlib.Path(folder, "macro.revar")), 2).mean.shape
    (2, 9)
    """
    header, arrays = read_archive(path, "fit", VERSION, study=STUDY_VERSION, checkpoint=CHECKPOINT_VERSION)
    try:
        return _rebuild(header, arrays) if header["format"] == "revar-fast fit" else study_from(header, arrays)
    except NoStudyError as error:
        raise ValueError(f"{path} {error}") from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, StopIteration) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from error
