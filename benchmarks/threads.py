"""One fit on two threads, and stopping one."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import revar_fast as rv

from .common import figure, ratio, series


def speedup(y: np.ndarray, *lags: int, **options: Any) -> float:
    return ratio(lambda: rv.fit(y, *lags, n_jobs=1, **options), lambda: rv.fit(y, *lags, n_jobs=2, **options), 3)


class Threads:
    @figure("times one thread, q = 50, T = 240")
    def track_automatic_fit(self) -> float:
        return float(np.median([speedup(series(50, 240, seed=seed)) for seed in range(3)]))

    @figure("times one thread; what the machine's second core is worth, and so the most that any figure here can be")
    def track_two_separate_fits(self) -> float:
        job = partial(rv.fit, series(50, 240), n_jobs=1)
        with ThreadPoolExecutor(2) as pool:
            return ratio(lambda: (job(), job()), lambda: wait([pool.submit(job), pool.submit(job)]), 9)

    @figure("times one thread, (d, u, p, q) = (20, 40, 1, 100)")
    def track_search(self) -> float:
        samples = [rv.simulate(rv.random_process(100, 1, 20, 40, rng=seed), 1000, rng=seed) for seed in range(3)]
        return float(np.median([speedup(y, 1, rank=20, envelope_dim=40) for y in samples]))

    @figure("times one thread, 200,000 rows, q = 50, p = 4")
    def track_long_ols(self) -> float:
        return speedup(np.random.default_rng(0).normal(size=(200_000, 50)), 4, model="ols")

    @figure("s from Ctrl-C until every thread has stopped, q = 200")
    def track_interrupt(self) -> float:
        y, previous = series(200, 2000), signal.signal(signal.SIGINT, signal.default_int_handler)
        start = time.perf_counter()
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        with suppress(KeyboardInterrupt):
            rv.fit(y, 1, rank=50, envelope_dim=100, effort=100)
        while any(thread.name == "revar_fast" for thread in threading.enumerate()):
            time.sleep(0.001)
        signal.signal(signal.SIGINT, previous)
        return time.perf_counter() - start - 1
