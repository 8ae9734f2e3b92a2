"""Joining the parts of a study that ran as separate jobs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from .._engine.identity import differences
from .._input import checks
from .._input.stored_labels import as_hashable, as_plain
from .description import Description
from .grid_table import MonteCarloGrid, grid_of
from .result import MonteCarlo, result_of

Cell = tuple[Any, int, str]  # the label of the process, nobs and errors


def _numbers(first: int, stop: int) -> str:
    return f"replicate {first} is" if stop == first + 1 else f"replicates {first} to {stop - 1} are"


def _differences(one: Description, other: Description) -> str:
    if one.version != other.version:
        return f"the version that ran them, {one.version} and {other.version}"
    return ", ".join(differences(one.arguments, other.arguments))


def _check_settings(parts: dict[int, MonteCarlo]) -> None:
    first = min(parts)
    for place, other in parts.items():
        if not other._description.arguments:
            raise ValueError(f"parts[{place}] comes from a file that does not hold its settings. Repeat its call")
        named = _differences(parts[first]._description, other._description)
        if named:
            raise ValueError(f"parts[{first}] and parts[{place}] are not of one study: they differ in {named}")


def _joined(parts: dict[int, MonteCarlo], where: str = "", label: Any = None) -> MonteCarlo:
    """`parts` is by their place in the user's list, and `label` is that of the process in a grid."""
    _check_settings(parts)
    order = sorted(parts, key=lambda place: parts[place].first_replicate)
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
    description = earliest._description
    return result_of(description if label is None else replace(description, cell=label), rows)


def _shared_by_cells(description: Description, with_process: bool) -> Description:
    """With only the settings that other cells have too. A function's first result depends on the cell."""
    arguments = dict(description.arguments)
    for name in ("nobs", "errors", "exog") if with_process else ("nobs", "errors", "exog", "process"):
        arguments.pop(name, None)
    if arguments.keys() >= {"models", "statistic"}:
        arguments["models"] = arguments["models"][0]
        arguments["statistic"] = [code for code, _ in arguments["statistic"]]
    return replace(description, arguments=arguments)


def _check_cells(studies: dict[Cell, MonteCarlo]) -> None:
    """Cells that ran apart must be those of one grid."""
    first_by_process: dict[Any, Cell] = {}
    for other_cell, other in studies.items():
        cell = first_by_process.get(other_cell[0], next(iter(studies)))
        first_by_process.setdefault(other_cell[0], other_cell)
        one = studies[cell]
        descriptions = (_shared_by_cells(study._description, cell[0] == other_cell[0]) for study in (one, other))
        named = _differences(*descriptions)
        if named:
            raise ValueError(f"the cells {cell} and {other_cell} are not of one study: they differ in {named}")
        if _replicates_of(one) != _replicates_of(other):
            raise ValueError(
                f"the cell {cell} has {_replicates_of(one)}, and the cell {other_cell} has {_replicates_of(other)}. "
                "Add the part that is missing or unfinished"
            )


def _replicates_of(study: MonteCarlo) -> str:
    return f"replicates {study.first_replicate} to {study.first_replicate + study.n_replicates - 1}"


def _joined_grids(grids: list[MonteCarloGrid]) -> MonteCarloGrid:
    """Labels are matched as a file holds them, and keep their type if any part still has it."""
    parts: dict[Cell, dict[int, MonteCarlo]] = {}
    labels: dict[Any, Any] = {}
    for place, grid in enumerate(grids):
        for (label, nobs, errors), study in grid.studies.items():
            plain = as_hashable(as_plain(label))
            parts.setdefault((plain, nobs, errors), {})[place] = study
            if labels.get(plain, plain) == plain:
                labels[plain] = label
    orders = [list(dict.fromkeys(axis)) for axis in zip(*parts, strict=True)]
    cells = [cell for cell in product(*orders) if cell in parts]
    studies = {cell: _joined(parts[cell], f", in the cell {cell}", labels[cell[0]]) for cell in cells}
    if any(len(some) < len(grids) for some in parts.values()):
        _check_cells(studies)
    return grid_of(list(studies.values()))


def combine(parts: Iterable[MonteCarlo] | Iterable[MonteCarloGrid]) -> Any:
    """Join studies that differ only in `first_replicate` and their length. The result is the whole study, bit for bit.

    Parameters
    ----------
    parts : list of MonteCarlo, or of MonteCarloGrid
        In any order. Together they must hold consecutive replicates, which need not start at 0. Grids may also
        hold different cells, if each cell ends up with the same replicates.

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
        return _joined(dict(enumerate(given)))
    if not all(isinstance(part, MonteCarloGrid) for part in given):
        kinds = checks.listing(dict.fromkeys(type(part).__name__ for part in given))
        raise TypeError(
            f"parts must all come from monte_carlo, or all unchanged from monte_carlo_grid, not be {kinds}. "
            "rv.load opens a file"
        )
    return _joined_grids(given)
