"""What a forecast says of its given values: whether they can be met, how far off they lie, and what they were."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from .._input import checks
from .._math import recursions
from .._system.types import Array
from ..dynamics.identification.signs import Signs
from ..dynamics.shocks import ORTHOGONAL, Shocks, check_separate
from ..exceptions import OutlierWarning, warn
from ..model.var_fit import VARFit
from .given import Given
from .paths import Path, loadings_of_given, standard_shocks

ABSURD = 10  # standard deviations, which by Chebyshev's inequality no law of the errors exceeds 1% of the time
IMPLAUSIBLE = 0.001  # the chance of shocks as large as those of a scenario
NO_EFFECT = 1e-7  # in standard deviations of a forecast's error


def driving_shocks(fit: VARFit, given: Given, shocks: Any, shock: Any, order: Any) -> Shocks | None:
    """Those of a scenario, or None if every shock may move."""
    if shocks is None:
        if order is not None or not (isinstance(shock, str) and shock == "cholesky"):
            raise ValueError("shock and order identify the shocks of a scenario; name those in shocks=, with given=")
        return None
    if not given.targets.size:
        raise ValueError("shocks are those that deliver a path; give that path in given=")
    if isinstance(shock, Signs):
        raise ValueError(
            "Signs leave a set of shocks, and a scenario needs one. Pass a member of the set as shock=, such as "
            "rv.irf(fit, 0, shock=signs).responses[0]"
        )
    chosen = Shocks.checked(fit, shock, order, (*ORTHOGONAL, "unit", "generalized"), {}, shocks)
    check_separate(chosen, fit.sigma, uncorrelated=False)
    return chosen


def _cells(given: Given, fit: VARFit, labels: Sequence[str]) -> list[str]:
    return [f"{fit.names[j]!r} in {labels[h]}" for h, j in np.argwhere(~np.isnan(given.values))]


def check_deliverable(fit: VARFit, shocks: Shocks, given: Given, labels: Sequence[str]) -> None:
    """Each given value needs some effect of the shocks that the earlier ones have left free."""
    impact = standard_shocks(shocks.impact(fit.beta, fit.sigma), fit.sigma)[0]
    own, every = (loadings_of_given(fit.beta, one, given) for one in (impact, np.linalg.cholesky(fit.sigma)))
    recursions.check_overflow(every, "forecast")
    own = own / np.linalg.norm(every, axis=1, keepdims=True)
    left = np.abs(np.diag(np.linalg.qr(np.pad(own.T, [(0, len(own)), (0, 0)]), mode="r")))
    for place in np.flatnonzero(left < NO_EFFECT)[:1]:
        cause = "the values that are given before it already fix those shocks"
        if np.linalg.norm(own[place]) < NO_EFFECT:
            cause = "in this fit and under this identification, they do not move that series so soon"
        raise ValueError(
            f"the shocks {checks.listing(shocks.names)} cannot deliver {_cells(given, fit, labels)[place]}: {cause}. "
            "Leave that value free, or name more shocks"
        )


def warn_if_far_off(fit: VARFit, path: Path, given: Given, labels: Sequence[str]) -> None:
    from scipy.special import chdtrc

    sizes = np.abs(path.surprises)
    if sizes.max(initial=0) > ABSURD:
        place = int(np.argmax(sizes > ABSURD))
        warn(
            f"the given value of {_cells(given, fit, labels)[place]} lies {sizes[place]:.0f} standard deviations from "
            "its forecast, given the values before it. Is it in the units of the fitted series, such as a change or a "
            "logarithm?",
            OutlierWarning,
        )
    elif path.delivery is not None and chdtrc(len(sizes), total := path.delivery.total) < IMPLAUSIBLE:
        warn(
            f"this scenario needs implausibly large shocks, of up to {np.abs(path.delivery.shocks).max():.3g} standard "
            f"deviations. Their squares sum to {total:.3g}, where about {len(sizes)} is usual, so the fit is a poor "
            "guide to their effects",
            OutlierWarning,
        )


def describe_given(fit: VARFit, given: Given, labels: Sequence[str]) -> str:
    """Every value, with a run of equal ones as one."""

    def runs(column: Array, spans: Array) -> str:
        if spans.max() > 1:
            ends = np.flatnonzero(~np.isnan(column)).tolist()
            means = (f"{column[end]:.6g} from {labels[end + 1 - spans[end]]} to {labels[end]}" for end in ends)
            return f"on average {', '.join(means)}"
        texts = []
        for value, run in groupby(range(len(column)), key=lambda step: f"{column[step]:.6g}"):
            first, *others = run
            when = f"from {labels[first]} to {labels[others[-1]]}" if others else f"in {labels[first]}"
            texts += [f"{value} {when}"] * (value != "nan")
        return ", ".join(texts)

    texts = map(runs, given.values.T, given.spans.T)
    paths = [f"{name} is {text}" for name, text in zip(fit.names, texts, strict=True) if text]
    return f"Imposed on the fitted series: {'; '.join(paths)}." if paths else ""
