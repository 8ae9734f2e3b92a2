"""Joining the parts of a study that ran as separate jobs."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from .._engine.identity import differences
from .._input import checks
from .description import Description
from .grid_table import MonteCarloGrid, grid_of
from .result import MonteCarlo, result_of


def _numbers(first: int, stop: int) -> str:
    return f"replicate {first} is" if stop == first + 1 else f"replicates {first} to {stop - 1} are"


def _check_settings(descriptions: list[Description]) -> None:
    for place, other in enumerate(descriptions):
        if not other.arguments:
            raise ValueError(f"parts[{place}] comes from a file that does not hold its settings. Repeat its call")
        named = [f"the version that ran them, {descriptions[0].version} and {other.version}"]
        if other.version == descriptions[0].version:
            named = differences(descriptions[0].arguments, other.arguments)
        if named:
            raise ValueError(f"parts[0] and parts[{place}] are not of one study: they differ in {', '.join(named)}")


def _joined(parts: list[MonteCarlo], where: str = "") -> MonteCarlo:
    _check_settings([part._description for part in parts])
    order = sorted(range(len(parts)), key=lambda place: parts[place].first_replicate)
    for i, j in pairwise(order):
        stop, first = parts[i].first_replicate + parts[i].n_replicates, parts[j].first_replicate
        if first < stop:
            shared = _numbers(first, min(stop, first + parts[j].n_replicates))
            raise ValueError(f"parts[{i}] and parts[{j}] overlap{where}: {shared} in both. Check their first_replicate")
        if first > stop:
            raise ValueError(
                f"there is a hole between parts[{i}] and parts[{j}]{where}: {_numbers(stop, first)} missing. Run "
                f"{first - stop} more with first_replicate={stop}"
            )
    earliest = parts[order[0]]
    rows = {name: np.concatenate([parts[place]._rows[name] for place in order]) for name in earliest._rows}
    return result_of(earliest._description, rows)


def combine(parts: Iterable[MonteCarlo] | Iterable[MonteCarloGrid]) -> Any:
    """Join studies that differ only in `first_replicate` and their length. The result is the whole study, bit for bit.

    Parameters
    ----------
    parts : list of MonteCarlo, or of MonteCarloGrid
        In any order. Together they must hold consecutive replicates, which need not start at 0.

    Returns
    -------
    MonteCarlo or MonteCarloGrid

    Raises
    ------
    ValueError
        For an overlap, a hole or another setting, each of which it names.

    Examples
    --------
    >>> import revar_fast as rv
    >>> process = rv.random_process(7, 1, 3, 4, rng=0)
    >>> parts = [rv.monte_carlo(process, 240, 50, rng=0, first_replicate=50 * job) for job in range(2)]
    >>> rv.combine(parts).n_replicates
    100
    """
    if isinstance(parts, MonteCarloGrid | str) or not isinstance(parts, Iterable):
        raise TypeError(f"parts must be a list of studies, not a {type(parts).__name__}")
    given: list[Any] = list(parts)
    if not given:
        raise ValueError("parts is empty")
    if all(isinstance(part, MonteCarlo) for part in given):
        return _joined(given)
    if not all(isinstance(part, MonteCarloGrid) for part in given):
        kinds = checks.listing(dict.fromkeys(type(part).__name__ for part in given))
        raise TypeError(
            f"parts must all come from monte_carlo, or all unchanged from monte_carlo_grid, not be {kinds}. "
            "rv.load opens a file"
        )
    cells = given[0].studies.keys()
    for place, part in enumerate(given):
        if odd := cells ^ part.studies.keys():
            raise ValueError(
                f"parts[0] and parts[{place}] differ in their processes, nobs or errors: only one has the cell "
                f"{min(odd, key=str)}. If it was interrupted, finish it"
            )
    return grid_of([_joined([part.studies[cell] for part in given], f", in the cell {cell}") for cell in cells])
