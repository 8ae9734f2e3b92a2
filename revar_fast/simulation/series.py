"""Simulating a VAR."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._engine.functions import UserFunction
from .._engine.jobs.simulator import Simulator
from .._engine.runner import stream_key
from .._input import checks, seasons
from .._input.alignment import aligned, columns_like, refuse_disorder
from .._input.frames import as_columns
from .._math import laws, recursions
from .._math.recursions import build_terms
from .._system.limits import check_memory
from .._system.types import Array, Table
from ..exceptions import ReplicateError
from ..model.var_fit import VARFit
from .process import Process, as_process

Errors = str | Callable[[np.random.Generator, tuple[int, int]], Any]
N_CHECKED, N_CONFIRMING = 40, 1000  # samples of a user's errors
TOLERATED, N_STD_ERRS = 0.05, 6  # a second moment is wrong if it is off by more than both


def _draws_of(law: Any, shape: tuple[int, ...], generator: np.random.Generator) -> Any:
    return law(generator, shape)


def _with_law(simulator: Simulator, law: Any) -> Simulator:
    shape = simulator.drift.shape
    draw = UserFunction(partial(_draws_of, law, shape), "errors", None)
    if (first := draw(simulator.generator(0), 0)).shape != shape:
        raise ReplicateError(f"errors must return the shape that it is given, {shape}, and not {first.shape}")
    if not np.array_equal(first, draw(simulator.generator(0), 0), equal_nan=True):
        raise ValueError("errors must take all its random numbers from the generator that it is given")
    return replace(simulator, draw=draw.probed(first))


def _fault_of_the_law(simulator: Simulator, count: int) -> str:
    """How the second moments of that many samples plainly differ from the identity, if they do."""
    assert simulator.draw is not None
    q = simulator.drift.shape[1]
    means, squares = np.zeros((2, q + 1, q))  # the last row has the mean square of all series
    for i in range(count):
        draws = simulator.draw(simulator.generator(i), i)
        excess = draws.T @ draws.astype(float) / len(draws) - np.eye(q)
        excess = np.vstack([excess, np.full(q, excess.trace() / q)])
        means += excess / count
        squares += excess**2 / count
    std_err = np.sqrt(np.maximum(squares - means**2, 0) / count)
    is_off = np.abs(means) > np.maximum(TOLERATED, N_STD_ERRS * std_err)
    if not is_off.any():
        return ""
    if is_off[q, 0]:
        return f"have a mean square of {1 + means[q, 0]:.3g} and not 1"
    i, j = np.argwhere(is_off)[0]
    if i == j:
        return f"have a mean square of {1 + means[i, i]:.3g} and not 1 in column {i}"
    return f"have a mean product of {means[i, j]:.3g} and not 0 in columns {i} and {j}"


def check_the_law(simulator: Simulator) -> None:
    """The truths of a study rest on the process's sigma, and its standard errors on independent samples."""
    if simulator.draw is None:
        return
    first, *others = (simulator.draw(simulator.generator(i), i) for i in range(N_CHECKED))
    if all(np.array_equal(first, other, equal_nan=True) for other in others):
        raise ValueError(
            "errors returns the same draws in every replicate. It must take its random numbers from the generator "
            "that it is given, and not from a seed of its own"
        )
    # Under fat tails a few samples often have too small a variance, so many more must confirm it.
    fault = _fault_of_the_law(simulator, N_CHECKED) and _fault_of_the_law(simulator, N_CONFIRMING)
    if fault:
        raise ValueError(
            f"the draws of errors {fault}, so their covariance would not be the process's sigma. Return uncorrelated "
            "draws of mean 0 and variance 1, and put any other covariance in the process"
        )


def build_simulator(process: Process, nobs: int, errors: Errors, burn_in: int, exog: Table, key: Array) -> Simulator:
    law = laws.NORMAL if callable(errors) else laws.LAWS[checks.choice(errors, "errors", laws.LAWS)]
    burn_in, n_rows = checks.integer(burn_in, "burn_in"), process.lags + nobs
    check_memory(24 * (n_rows + burn_in) * process.n_series, f"a series of {n_rows + burn_in:,} rows", "Ask for fewer")
    terms = build_terms(process.trend, _exog_rows(process, exog, n_rows), first_row=0)
    drift = recursions.drift(process.intercept, process.term_coefs, terms[process.lags :])
    drift = np.vstack([np.repeat(drift[:1], burn_in, axis=0), drift])
    root, correction = laws.square_root(process.sigma, law), laws.volatility_correction(process.sigma)
    simulator = Simulator(
        beta=process.beta,
        presample=process.presample,
        presample_noise=process.presample_noise,
        drift=drift,
        terms=terms,
        burn_in=burn_in,
        law=law,
        root=root,
        correction=correction,
        key=key,
        has_trend=process.trend == "ct",
    )
    return _with_law(simulator, errors) if callable(errors) else simulator


def _exog_rows(process: Process, exog: Table, n_rows: int) -> Array:
    """The seasons continue by themselves, so the user gives only the other columns."""
    names = process.exog_names[: len(process.exog_names) - max(process.season - 1, 0)]
    if exog is None and process.exog_names and len(process.exog) >= n_rows:
        return process.exog[:n_rows]
    if names and (exog is None or len(exog) != n_rows):
        raise ValueError(f"this process needs exog with {n_rows} rows, the presample included")
    if exog is not None and process.season and np.shape(exog)[1:] == (len(process.exog_names),):
        return aligned(exog, process.exog_names, None, n_rows, "exog")  # with the dummies
    if exog is not None and not names:
        raise ValueError("exog was given, but the process has no exogenous series")
    values = aligned(exog, names, None, n_rows, "exog") if names else np.empty((n_rows, 0))
    if not process.season:
        return values
    known = seasons.phases_of(process.exog[:n_rows, len(names) :])
    phases = np.concatenate([known, known[-1] + 1 + np.arange(n_rows - len(known))])
    return np.hstack([values, seasons.dummies(phases, process.season)])


def simulate(
    process: Process | VARFit,
    nobs: int,
    *,
    errors: Errors = "normal",
    innovations: Any = None,
    burn_in: int = 0,
    exog: Table = None,
    rng: Any = None,
    replicate: int = 0,
) -> Array:
    """Simulate a process or a fitted model.

    Parameters
    ----------
    process : Process or VARFit
    nobs : int
        The rows after the presample.
    errors : {"normal", "uniform", "t", "chi2", "mds", "sv", "garch"}, or a function
        Every law is scaled to the covariance `sigma`. "t" and "chi2" have 6 degrees of freedom. "mds" is the paper's
        first martingale difference scheme, which as written is the same as "normal". "sv" is its stochastic
        volatility. "garch" is a GARCH(1, 1) with weights 0.1 and 0.8 in each principal component. Your function
        ``errors(rng, shape)`` returns draws of mean 0 and variance 1, which are multiplied by the root of `sigma`.
    innovations : array, shape (burn_in + nobs, q), optional
        Your own errors, used as they are. Nothing is then random, and the presample is at its mean.
    burn_in : int
        Rows to simulate first and discard.
    exog : array or data frame, shape (lags + nobs, k), optional
        For a fit with exogenous series; by default its own. Seasons continue by themselves.
    rng : int, Generator or None
    replicate : int
        The replicate of ``monte_carlo`` with the same `rng` to reproduce.

    Returns
    -------
    ndarray, shape (lags + nobs, q)

    Examples
    --------
    >>> import revar_fast as rv
    >>> rv.simulate(rv.random_process(7, 2, 3, 4, rng=0), 450, errors="t", rng=1).shape
    (452, 7)
    """
    process = as_process(process)
    simulator = build_simulator(process, checks.integer(nobs, "nobs", 1), errors, burn_in, exog, stream_key(rng))
    replicate = checks.integer(replicate, "replicate", 0, 2**62)
    if innovations is None:
        series = simulator(replicate, replicate + 1)[0]
    elif errors != "normal":
        raise ValueError("give either errors or innovations, not both")
    else:
        refuse_disorder(innovations.index if hasattr(innovations, "iloc") else None, "innovations")
        if process.names and hasattr(innovations, "columns"):
            innovations = columns_like(as_columns(innovations, "innovations"), process.names, "innovations").values
        given = checks.finite_array(innovations, "innovations", simulator.drift.shape)
        series = simulator.run(np.vstack([np.zeros_like(process.presample), given])[None])[0]
    if not np.isfinite(series).all():
        raise ValueError("the simulated series overflowed, because the process is not stable")
    return series
