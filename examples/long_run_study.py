"""The long run of the analysis preset, beside Bayesian VARs (docs/levels.md).

python examples/long_run_study.py FRED-MD.csv [--tables coverage constants policy]
"""

import argparse
import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd
from levels_study import MODELS, draw_panel, fred_levels, relative_errors
from printing import show

import revar_fast as rv
from revar_fast._math import level_pull, recursions
from revar_fast._math.arrays import lag_matrix
from revar_fast._math.bvar import winsorised
from revar_fast._math.stability import spectral_radius, with_roots_scaled

Array = np.ndarray
STEPS, LAGS, N_FOLLOWERS, PULL = 48, 9, 10, 0.15
FOLLOWERS = "ten series that follow the others"
# The prior deviation of a first lag, and that of the sum of a series' lags, times its first level.
PRIORS = {"a loose Bayesian VAR": (0.06, np.inf), "a Bayesian VAR with unit-root priors": (0.1, 0.1)}
TUTORIAL = """RPI DPCERA3M086SBEA RETAILx INDPRO IPDCONGD IPNCONGD IPBUSEQ IPMAT CUMFNS CE16OV UNRATE CLAIMSx PAYEMS
MANEMP USCONS USGOVT AWHMAN HOUST PERMIT AMDMNOx CES0600000008 CPIAUCSL PCEPI WPSFD49207 PPICMM OILPRICEx FEDFUNDS GS1
GS10 AAA BAA M2SL TOTRESNS BUSLOANS REALLN EXJPUSx EXUSUKx EXCAUSx EXSZUSx"""


def bayesian_var(y: Array, lags: int, tightness: float, of_sums: float) -> tuple[Array, Array, Array]:
    """The intercept, beta and Sigma, under a Minnesota prior around random walks, and one on the sums of lags."""
    q, x = y.shape[1], lag_matrix(y, lags)
    changes, centred = y[lags:] - x[:, :q], x - x.mean(axis=0)
    ridge = np.diag((np.outer(np.arange(1, lags + 1), changes.std(axis=0)).ravel() / tightness) ** 2)
    ridge += np.kron(np.ones((lags, lags)), np.diag((y[:lags].mean(axis=0) / of_sums) ** 2))
    beta = np.linalg.solve(centred.T @ centred + ridge, centred.T @ changes).T
    errors = changes - x @ beta.T
    return errors.mean(axis=0), beta + np.eye(q, q * lags), np.cov(errors.T)


def unit_responses(beta: Array, sigma: Array) -> Array:
    root = np.linalg.cholesky(sigma)
    return recursions.responses(beta, root / root.diagonal(), STEPS + 1)


def samples(panel: Array, rng: np.random.Generator) -> Iterator[tuple[str, Array, Array]]:
    """For each process, its responses and a sample as long as the panel."""
    changes, q = winsorised(np.diff(panel, axis=0)), panel.shape[1]
    y = np.vstack([panel[:1], changes]).cumsum(axis=0) / changes.std(axis=0)
    processes = {name: bayesian_var(y, 6, *prior) for name, prior in PRIORS.items()}
    following = np.diag(1 - PULL * (np.arange(q) >= q - N_FOLLOWERS))
    following[-N_FOLLOWERS:, :-N_FOLLOWERS] = rng.normal(
        0, PULL / np.sqrt(q - N_FOLLOWERS), (N_FOLLOWERS, q - N_FOLLOWERS)
    )
    processes |= {FOLLOWERS: (np.zeros(q), following, np.eye(q)), "random walks": (np.zeros(q), np.eye(q), np.eye(q))}
    for name, (intercept, beta, sigma) in processes.items():
        stable = with_roots_scaled(beta, min(1 / spectral_radius(beta), 1))
        start = y[: beta.shape[1] // q] * (name in PRIORS)
        inputs = intercept + rng.normal(size=y.shape) @ np.linalg.cholesky(sigma).T
        yield name, unit_responses(stable, sigma), recursions.forecast_paths(stable, start, inputs)


def over_the_better_peer(estimate: Array, truth: Array, y: Array) -> float:
    peers = (unit_responses(*bayesian_var(y, LAGS, *prior)[1:]) for prior in PRIORS.values())
    return np.linalg.norm(estimate - truth) / min(np.linalg.norm(peer - truth) for peer in peers)


def coverage(levels: pd.DataFrame, count: int, rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for _ in range(count):
        for name, truth, y in samples(draw_panel(levels, rng), rng):
            result = rv.irf(rv.fit(y), STEPS, size=1, n_resamples=99, confidence_level=0.9, rng=rng)
            covered = ((result.lower <= truth) & (truth <= result.upper))[1:]
            own = np.diagonal(covered, axis1=1, axis2=2)
            rows.append((name, over_the_better_peer(result.responses, truth, y), own.mean(), covered.mean()))
    return pd.DataFrame(rows, columns=["process", "error", "own", "all"]).groupby("process", sort=False).mean()


def constants(levels: pd.DataFrame, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """What a setting costs in real forecasts, and gains where series do follow others."""
    panels = [draw_panel(levels, rng) for _ in range(count)]
    cases = [case[1:] for panel in panels for case in samples(panel, rng) if case[0] == FOLLOWERS]
    settings = {"ours": {"TEMPER": level_pull.TEMPER}, "no pull": {"DEVIATIONS": 0 * level_pull.DEVIATIONS}}
    for name, values in {"TEMPER": (0.075, 0.3, 1), "OWN_PULL": (1, 6), "PRIOR_COUNT": (0.01, 0.5)}.items():
        settings |= {f"{name} {value}": {name: value} for value in values}
    settings["DEVIATIONS doubled"] = {"DEVIATIONS": 2 * level_pull.DEVIATIONS}
    rows = {}
    for label, setting in settings.items():
        with mock.patch.multiple(level_pull, **setting):
            errors = [over_the_better_peer(rv.irf(rv.fit(y), STEPS, size=1).responses, truth, y) for truth, y in cases]
            rows[label] = relative_errors(MODELS["analysis"], panels, 12, 3 * len(levels) // 5), np.mean(errors)
    return pd.DataFrame(rows, ["real forecasts", FOLLOWERS]).T


def policy(levels: pd.DataFrame, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Two years after a rise of a quarter of a point, in the tutorial's series up to 2019."""
    y = levels[[*TUTORIAL.split(), "S&P 500"]]
    shock, shown = y.columns.get_loc("FEDFUNDS"), ["FEDFUNDS", "INDPRO", "UNRATE", "CPIAUCSL"]
    fit = rv.fit(y)
    bands = rv.irf(fit, STEPS, size=1, n_resamples=999, confidence_level=0.9, rng=rng, shocks=shock)
    rows = {name: getattr(bands, name)[24, :, 0] for name in ("responses", "lower", "upper")}
    for name, prior in PRIORS.items():
        rows[name] = unit_responses(*bayesian_var(y.to_numpy(), fit.lags, *prior)[1:])[24, :, shock]
    return 0.25 * pd.DataFrame(rows, y.columns).T[shown]


TABLES = {one.__name__: one for one in (coverage, constants, policy)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--panels", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    levels = fred_levels(arguments.file).loc[:"2019"]
    for name in arguments.tables:
        show(name, TABLES[name](levels, arguments.panels, np.random.default_rng(arguments.seed)), 2)


if __name__ == "__main__":
    main()
