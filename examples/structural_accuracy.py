"""The simulations of docs/structural.md, at 40 series and 240 rows.

python examples/structural_accuracy.py [instrument] [signs] [granger] [precision] [--samples 40] [--seed 0]
"""

import argparse
import warnings

import numpy as np

import revar_fast as rv

Q, ROWS, STEPS = 40, 240, 8
FITS = {"OLS": {"model": "ols"}, "REVAR": {"rank": 3, "envelope_dim": 6}, "automatic": {"model": "revar"}}


def run(beta: np.ndarray, errors: np.ndarray) -> np.ndarray:
    y = errors.copy()
    for t in range(1, len(y)):
        y[t] += beta @ y[t - 1]
    return y[-ROWS:]


def draw(rng: np.random.Generator, own: float = 0.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A sample, its first structural shock, and the true responses to it. `own` mixes in own lags of full rank."""
    process = rv.random_process(Q, 1, 3, 6, rng=rng)
    beta = process.beta * (1 - own) + own * np.eye(Q)
    impact, shocks = np.linalg.cholesky(process.sigma), rng.standard_normal((ROWS + 100, Q))
    truth = np.array([np.linalg.matrix_power(beta, h) @ impact[:, 0] for h in range(STEPS + 1)])
    return run(beta, shocks @ impact.T), shocks[-ROWS:, 0], truth


def holds(result: rv.ImpulseResponses, truth: np.ndarray) -> np.ndarray:
    return (result.lower[..., 0] <= truth) & (truth <= result.upper[..., 0])


def instrument(rng: np.random.Generator, samples: int) -> None:
    for label, options, own in [*((*item, 0) for item in FITS.items()), ("OLS, own lags of 0.7", FITS["OLS"], 0.7)]:
        found = []
        for _ in range(samples // 4 if label == "automatic" else samples):
            y, shock, truth = draw(rng, own)
            fit, proxy = rv.fit(y, 1, **options), rv.Instrument(shock + rng.standard_normal(ROWS), 0)
            for size, scale in ((None, 1), (1, truth[0, 0])):
                found.append(holds(rv.irf(fit, STEPS, shock=proxy, size=size, n_resamples=199, rng=rng), truth / scale))
        rates = np.reshape(found, (-1, 2, STEPS + 1, Q))[..., 1:].mean(axis=(0, 3))[:, [0, 1, 4, 8]].round(3)
        print(f"instrument, {label}: steps 0, 1, 4, 8 cover {rates[0]}; with size=, {rates[1]}", flush=True)


def signs(rng: np.random.Generator, samples: int) -> None:
    for label, options in FITS.items():
        found = []
        for _ in range(samples):
            y, _, truth = draw(rng)
            clear = np.argsort(-np.abs(truth[0]))[:4]
            shock = rv.Signs({"first": {int(i): int(np.sign(truth[0, i])) for i in clear}})
            found.append(holds(rv.irf(rv.fit(y, 1, **options), STEPS, shock=shock, rng=rng), truth))
        print(f"signs, {label}: the set holds {np.mean(found):.3f} of the true responses", flush=True)


def granger(rng: np.random.Generator, samples: int) -> None:
    for own, lags, kind in (
        (0, 1, "normal"),
        (0, 2, "normal"),
        (0.5, 1, "normal"),
        (0.9, 1, "normal"),
        (0, 1, "robust"),
    ):
        panels = (run(own * np.eye(Q), rng.standard_normal((ROWS + 100, Q))) for _ in range(10 * samples))
        rate = np.mean([rv.granger_table(rv.fit(y, lags, model="ols"), kind=kind).significant.any() for y in panels])
        print(f"granger, own lags of {own}, {lags} lags, {kind}: a false link in {rate:.3f} of panels", flush=True)


def precision(rng: np.random.Generator, samples: int) -> None:
    for own in (0, 0.3, 0.7):
        errors = []
        for _ in range(samples):
            y, _, truth = draw(rng, own)
            paths = [rv.irf(rv.fit(y, 1, **options), STEPS, shocks=0).responses[..., 0] for options in FITS.values()]
            errors.append(np.linalg.norm(paths - truth, axis=2))
        ratios = np.exp(np.mean(np.log(errors), axis=0))[:, [0, 1, 4]]
        for label, ratio in zip(list(FITS)[1:], ratios[1:] / ratios[0], strict=True):
            print(f"own lags of {own}, {label}: error over OLS's at steps 0, 1, 4 is {ratio.round(2)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["instrument", "signs", "granger", "precision"])
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rv.RevarWarning)
    for name in arguments.studies:
        globals()[name](np.random.default_rng(arguments.seed), arguments.samples)
