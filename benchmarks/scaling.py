"""How a fit grows with the series, lags and rows."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import revar_fast as rv

from .common import DIMENSIONS, Job, dimensions, extra_megabytes, figure, ratio, seconds, series, typical_seconds


class Size:
    params = [[(20, 1, 2000), (50, 1, 2000), (100, 1, 2000), (50, 4, 2000), (50, 16, 2000), (50, 4, 100_000)]]
    param_names = ["q, p, T"]

    def setup(self, size: tuple[int, int, int]) -> None:
        warnings.simplefilter("error", rv.ConvergenceWarning)

    @figure("s")
    def track_time(self, size: tuple[int, int, int]) -> float:
        q, lags, nobs = size
        y = series(q, nobs, lags)
        return (seconds if q > 50 else typical_seconds)(lambda: rv.fit(y, lags, **dimensions(q)))

    @figure("MB")
    def track_memory(self, size: tuple[int, int, int]) -> float:
        q, lags, nobs = size
        setup = f"y = rv.simulate(rv.random_process({q}, {lags}, *{DIMENSIONS[q]}, rng=0), {nobs}, rng=0)"
        return extra_megabytes(setup, f"rv.fit(y, {lags}, **{dimensions(q)})")


class ManySeries:
    """True models with 2,000 rows, on one thread. Each figure is the median over five of them."""

    params = [50, 80, 100, 150, 200]
    param_names = ["q"]
    timeout = 1800

    def _fits(self, q: int) -> list[Job]:
        return [partial(rv.fit, series(q, 2000, seed=seed), 1, n_jobs=1, **dimensions(q)) for seed in range(5)]

    @figure("s")
    def track_time(self, q: int) -> float:
        return float(np.median([seconds(fit) for fit in self._fits(q)]))

    @figure("times effort=0")
    def track_default_search(self, q: int) -> float:
        return float(np.median([seconds(fit) / typical_seconds(partial(fit, effort=0), 1) for fit in self._fits(q)]))


class MillionRows:
    PREAMBLE = "y = np.random.default_rng(0).normal(size=(10**6, 50))"

    @figure("times the input, which is counted")
    def track_memory(self) -> float:
        return 1 + extra_megabytes(self.PREAMBLE, "rv.fit(y, 4, rank=12, envelope_dim=25)") / 400

    @figure("times the time for a quarter of the rows")
    def track_growth(self) -> float:
        y = series(50, 10**6, 4)
        return ratio(lambda: rv.fit(y, 4, **dimensions(50)), lambda: rv.fit(y[:250_000], 4, **dimensions(50)), 3)


class ManyFits:
    @figure("MB over 100,000 fits")
    def track_memory_growth(self) -> float:
        setup = """
y = np.random.default_rng(0).normal(size=(100, 5))
def fits(count):
    for _ in range(count):
        rv.fit(y, 1, rank=2, envelope_dim=3)
fits(1000)"""
        return extra_megabytes(setup, "fits(100_000)")


class LargeFile:
    """A CSV of dates and 50 series, against pandas' own reader."""

    params = [20, 200]
    param_names = ["MB"]

    def setup(self, megabytes: int) -> None:
        import pandas as pd

        self.folder, rows = tempfile.TemporaryDirectory(), 1000 * megabytes
        self.path = str(Path(self.folder.name, "large.csv"))
        lines = pd.DataFrame(np.random.default_rng(0).normal(size=(1000, 50))).to_csv(header=False, index=False).split()
        with open(self.path, "w") as file:
            print("date", *(f"s{j}" for j in range(50)), sep=",", file=file)
            file.writelines(
                f"{day},{lines[i % 1000]}\n" for i, day in enumerate(pd.date_range("2000", periods=rows, freq="h"))
            )
        self.peer = partial(pd.read_csv, self.path, index_col=0, parse_dates=True)

    @figure("s")
    def track_seconds(self, megabytes: int) -> float:
        return typical_seconds(lambda: rv.read_table(self.path), 1)

    @figure("times pandas")
    def track_time(self, megabytes: int) -> float:
        return ratio(lambda: rv.read_table(self.path), self.peer, 1)

    @figure("times pandas")
    def track_memory(self, megabytes: int) -> float:
        calls = (f"rv.read_table({self.path!r})", f"pd.read_csv({self.path!r}, index_col=0, parse_dates=True)")
        ours, theirs = (extra_megabytes("import pandas as pd", call) for call in calls)
        return ours / theirs
