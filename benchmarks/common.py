"""Problems, and timing two jobs against each other."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import revar_fast as rv

Job = Callable[[], object]
# q: (d, u)
DIMENSIONS = {
    7: (3, 4),
    20: (5, 10),
    40: (10, 20),
    50: (12, 25),
    80: (20, 40),
    100: (25, 50),
    150: (37, 75),
    200: (50, 100),
}


def figure(unit: str) -> Callable[[Any], Any]:
    """Give a track_ benchmark its unit."""

    def mark(function: Any) -> Any:
        function.unit = unit
        return function

    return mark


def dimensions(q: int) -> dict[str, int]:
    return dict(zip(("rank", "envelope_dim"), DIMENSIONS[q], strict=True))


def process(q: int, lags: int = 1, seed: int = 0) -> rv.Process:
    return rv.random_process(q, lags, *DIMENSIONS[q], rng=seed)


def series(q: int, nobs: int = 450, lags: int = 1, seed: int = 0) -> np.ndarray:
    return rv.simulate(process(q, lags, seed), nobs, rng=seed)


def statsmodels_fit(y: np.ndarray) -> Any:
    from statsmodels.tsa.api import VAR

    return VAR(y).fit(1)


def seconds(job: Job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def typical_seconds(job: Job, rounds: int = 7) -> float:
    job()
    return float(np.median([seconds(job) for _ in range(rounds)]))


def ratio(job: Job, other: Job, rounds: int = 5) -> float:
    """The median time of `job` over that of `other`, run in turn. A quick job is repeated, so its caches are warm."""

    def warm_seconds(call: Job) -> float:
        first = seconds(call)
        return first if first > 0.2 else typical_seconds(call, 3)

    job(), other()
    return float(np.median([warm_seconds(job) / warm_seconds(other) for _ in range(rounds)]))


def run_script(code: str, environment: dict[str, str] | None = None) -> str:
    """In a new interpreter, away from the checkout."""
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment, text=True)


def ratio_to_baseline(setup: str, statement: str, rounds: int = 7) -> float:
    """A statement's time over its time in the built checkout that REVAR_BASELINE names, run in turn."""
    if "REVAR_BASELINE" not in os.environ:
        return float("nan")
    code = f"import time, numpy as np, revar_fast as rv\n{setup}\nstart = time.perf_counter()\n{statement}"
    code += "\nprint(time.perf_counter() - start)"
    baseline = os.environ | {"PYTHONPATH": os.environ["REVAR_BASELINE"]}
    return float(np.median([float(run_script(code)) / float(run_script(code, baseline)) for _ in range(rounds)]))


def extra_megabytes(setup: str, statement: str) -> float:
    """The peak resident memory during a statement, above that before it. Needs Linux."""
    if sys.platform != "linux":
        raise NotImplementedError("peak memory is read from /proc")
    code = f"""
import numpy as np, revar_fast as rv
def status(field):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(field)) * 1024 / 1e6
{setup}
with open("/proc/self/clear_refs", "w") as marks:
    marks.write("5")
before = status("VmRSS")
{statement}
print(status("VmHWM") - before)"""
    return float(run_script(code))
