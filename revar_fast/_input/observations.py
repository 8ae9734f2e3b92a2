"""What the observed cells can and cannot tell: their frequency, and the terms that they bear on."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from .._system.types import Array
from . import checks

FEWEST_SPACINGS = 8  # before a pattern is taken for a frequency
ADVICE = "Fit the others. rv.nowcast(fit, quarters) then gives quarterly series from a monthly fit"


def _spacing(is_new: Array) -> int:
    """The rows from one new value to the next, if nearly all are the same number above 1 apart; otherwise 0."""
    steps = np.diff(np.flatnonzero(is_new))
    usual = int(np.median(steps)) if len(steps) >= FEWEST_SPACINGS else 0
    return usual if usual > 1 and np.mean(steps == usual) > 0.75 else 0


def describe_lower_frequency(values: Array, names: Sequence[str]) -> str:
    """Of series that are missing, or repeat their value, but in every few rows."""
    first = values[:3]
    if not ((first[1:] == first[:-1]).any() or np.isnan(values).any()):  # which settles nearly every sample
        return ""
    is_new = ~np.isnan(values) & np.vstack([np.ones((1, values.shape[1]), dtype=bool), values[1:] != values[:-1]])
    spacings = np.array([_spacing(column) for column in is_new.T])
    if not spacings.any():
        return ""
    return (
        f"the series {checks.listing(compress(names, spacings))} have a lower frequency than the rows, with a new "
        f"value only every {spacings[spacings > 0].min()} rows, and a VAR takes all its series to have one. {ADVICE}"
    )


def describe_unseen_terms(terms: Array, term_names: Sequence[str], is_seen: Array, names: Sequence[str]) -> str:
    """`terms` holds any constant too, and `is_seen` (rows, q) is true where an equation has an observation."""
    terms = terms / np.maximum(np.abs(terms).max(axis=0), 1e-300)
    patterns, groups = np.unique(is_seen, axis=1, return_inverse=True)
    for k, rows in enumerate(patterns.T):
        values, vectors = np.linalg.eigh(terms[rows].T @ terms[rows])
        is_unseen = np.linalg.norm(vectors[:, values <= 1e-12 * values[-1]], axis=1) > 1e-6
        if unseen := [name for name in compress(term_names, is_unseen) if name]:
            which = "any equation" if patterns.shape[1] == 1 else checks.listing(compress(names, groups.ravel() == k))
            return (
                f"no observation bears on the coefficient of {checks.listing(unseen)} in {which}: in the rows that are "
                "observed and explained, it is constant or follows from the other terms. Drop the term, or those "
                "series"
            )
    return ""
