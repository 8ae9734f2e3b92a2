"""Impulse responses, of one result or of several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ..dynamics.results import ImpulseResponses
from .bands import ends_of, shade, shading
from .canvas import LONGEST_LABEL, Canvas, chosen, left_out, short, tidy_time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FULL_GRID_UP_TO = 6
MOST_RESULTS = 8
MOST_SHADED = 2  # more bands would hide each other
DASHES = ("-", "--", "-.", ":")  # so that the results differ in print too
RESPONSE = "response"  # marks our lines, so that a later result on the same axes gets another look


def _labelled(results: Any) -> dict[str, ImpulseResponses]:
    if isinstance(results, Mapping):
        found = {str(label): result for label, result in results.items()}
    elif isinstance(results, Sequence):
        found = {f"result {k}": result for k, result in enumerate(results, start=1)}
    else:
        found = {"": results}
    if not all(isinstance(result, ImpulseResponses) for result in found.values()):
        raise TypeError("plot_irf takes a result of rv.irf, or a dict of them by label")
    if not 0 < len(found) <= MOST_RESULTS:
        raise ValueError(f"plot_irf tells 1 to {MOST_RESULTS} results apart, and not {len(found)}")
    return found


def _place(first: ImpulseResponses, other: ImpulseResponses, label: str, i: int, j: int) -> tuple[int, int] | None:
    """Of the first result's response i to its shock j, in another; None if that lacks the series."""
    name, shock = first.names[i], first.shock_names[j]
    if shock not in other.shock_names and len(other.shock_names) > 1:
        raise ValueError(f"{label!r} has no shock {shock!r}; compute one shock of it, with shocks=")
    if name not in other.names:
        return None
    row = other.names.index(name)
    for own, theirs in ((first.units[i], other.units[row]), (first.period, other.period)):
        if own != theirs and "step" not in (own, theirs):
            raise ValueError(f"{label!r} has {name!r} by {theirs}, and the first result by {own}")
    return row, other.shock_names.index(shock) if shock in other.shock_names else 0


def _draw(ax: Any, result: ImpulseResponses, place: tuple[int, int], look: int, n_shaded: int) -> Any:
    steps, colour = np.arange(len(result.responses)), f"C{look}"
    (line,) = ax.plot(steps, result.responses[:, *place], color=colour, ls=DASHES[look % len(DASHES)], gid=RESPONSE)
    if n_shaded:
        shade(
            ax,
            steps,
            [(lower[:, *place], upper[:, *place]) for lower, upper in ends_of(result)],
            colour,
            0.4 / n_shaded,
        )
        if result.identified_set is not None and result.bootstrap:
            shade(ax, steps, [tuple(result.identified_set[:, :, *place])], colour, 0.3 / n_shaded)
    return line


def _title(results: dict[str, ImpulseResponses], columns: list[int]) -> str:
    (label, first), *others = results.items()
    start = "Cumulative responses" if first.cumulative is True else "Responses"
    if first.in_percent is not None:
        start += " in levels"
    kind = (
        first.shock_kind.replace("cholesky", "Cholesky") + " "
        if len({one.shock for one in results.values()}) == 1
        else ""
    )
    name = first.shock_names[columns[0]]
    if len(columns) > 1:
        cause = f"{kind}shocks"
    elif all(name in other.shock_names for _, other in others):
        cause = f"the {kind}shock {short(name)}"
    else:
        cause = "each result's shock"
    shaded = {label: shading(one) for label, one in list(results.items())[: 1 if len(results) > MOST_SHADED else None]}
    if len(set(shaded.values())) == 1 and len(shaded) == len(results):
        return f"{start} to {cause}{shaded[label]}"
    return f"{start} to {cause}" + "".join(f"\n{short(label)}{text}" for label, text in shaded.items() if text)


def plot_irf(
    result: ImpulseResponses | Mapping[Any, ImpulseResponses] | Sequence[ImpulseResponses],
    *,
    responses: Any = None,
    shocks: Any = None,
    ax: Any = None,
) -> Figure:
    """Impulse responses, with their bands if they have any.

    By default it draws a full grid for up to 6 series, and otherwise 12 responses to the first shock: that of the
    shocked series, and the first of the others.

    A dict of results, by label, makes a figure of robustness. Series and shocks are those of the first, and are matched
    by name; a result with a single shock may name it otherwise. Of more than two results, only the first shows bands.

    Examples
    --------
    >>> import revar_fast as rv
    >>> y = rv.load_macrodata()
    >>> results = {f"{lags} lags": rv.irf(rv.fit(y, lags), 8) for lags in (2, 4)}
    >>> figure = rv.plot_irf(results, shocks="tbill")
    """
    results = _labelled(result)
    first = next(iter(results.values()))
    canvas, names, labels = Canvas(ax), first.names, first.shock_names
    is_grid = canvas.is_own and len(names) <= FULL_GRID_UP_TO
    columns = chosen(shocks, labels, "shocks", FULL_GRID_UP_TO if is_grid else 1)
    if shocks is None and len(labels) > 1:  # another result may have been computed for just some
        shared = [j for j, label in enumerate(labels) if all(label in one.shock_names for one in results.values())]
        columns = shared[: len(columns)] or columns
    most = max(canvas.room() // len(columns), len(names) * is_grid, 5 * canvas.is_own, 1)
    rows = chosen(responses, names, "responses", most)
    if responses is None and len(rows) < len(names):
        shocked = [names.index(labels[j]) for j in columns if labels[j] in names]
        rows = list(dict.fromkeys(shocked + rows))[: len(rows)]
    places = {
        (label, *cell): _place(first, one, label, *cell)
        for label, one in results.items()
        for cell in product(rows, columns)
    }

    axes = canvas.panels(len(rows) * len(columns), len(columns) if len(columns) > 1 else None, (2.8, 1.65))
    n_earlier = max(sum(line.get_gid() == RESPONSE for line in ax.lines) for ax in axes)
    n_shaded = len(results) if len(results) <= MOST_SHADED else 1
    lines = {}
    for ax, (i, j) in zip(axes, product(rows, columns), strict=True):
        ax.axhline(0, color="0.6", lw=0.8)
        for k, (label, one) in enumerate(results.items()):
            if place := places[label, i, j]:
                lines[label] = _draw(ax, one, place, n_earlier + k, n_shaded * (k < n_shaded))
        title = short(names[i])
        if j == columns[0]:
            ax.set_ylabel(first.units[i], fontsize=8)
        if len(columns) > 1:
            title = (" → " if len(labels[j] + title) < LONGEST_LABEL else " →\n").join([short(labels[j]), title])
        ax.set_title(title, fontsize=9)
        tidy_time_axis(ax, np.arange(1))
    if list(lines) != [""]:
        canvas.legend(list(lines.values()), [short(label) for label in lines])
    return canvas.finish(
        _title(results, columns),
        f"{first.period}s after the shock",
        left_out(len(rows), len(names), "responses", "") * (responses is None),
        left_out(len(columns), len(labels), "shocks") * (shocks is None),
    )
