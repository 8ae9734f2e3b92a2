"""Panels that are as hard to fit as real macroeconomic ones, which may not be distributed."""

import numpy as np

BURN_IN = 100


def macro_panel(n_series: int, n_rows: int, seed: int) -> np.ndarray:
    """Shape (n_rows, n_series). No envelope of small dimension fits it.

    The series load on a few persistent factors, and on one of several sectors. Each also has a past of its own, from
    over-differenced to nearly a random walk. A few are close to the sum of others, as an aggregate is of its parts.
    The errors have heavy tails, and the units span five orders of magnitude.
    """
    rng, length = np.random.default_rng(seed), n_rows + BURN_IN

    def autoregressions(roots: np.ndarray) -> np.ndarray:
        paths = rng.standard_t(6, (length, len(roots))) * np.sqrt(1 - roots**2)
        for t in range(1, length):
            paths[t] += roots * paths[t - 1]
        return paths[BURN_IN:]

    n_sectors = max(n_series // 6, 1)
    factors, sectors = autoregressions(rng.uniform(0.3, 0.9, 4)), autoregressions(rng.uniform(-0.3, 0.8, n_sectors))
    is_level = rng.random(n_series) < 0.15
    y = autoregressions(np.where(is_level, rng.uniform(0.9, 0.99, n_series), rng.uniform(-0.5, 0.6, n_series)))
    common = factors @ (rng.normal(size=(4, n_series)) * np.array([[1], [0.6], [0.4], [0.3]]))
    common += sectors[:, rng.integers(n_sectors, size=n_series)] * rng.uniform(0, 1.5, n_series)
    y += common * np.where(is_level, 0.1, 1)
    for total in range(n_series - n_series // 12, n_series):
        parts = rng.choice(n_series - n_series // 12, 3, replace=False)
        y[:, total] = y[:, parts].sum(axis=1) + 0.2 * y[:, total]
    return y * 10 ** np.minimum(rng.exponential(1, n_series) - 2.5, 2.5)
