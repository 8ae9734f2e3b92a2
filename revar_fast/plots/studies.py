"""Monte Carlo curves and backtest comparisons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

from .._input import checks
from ..forecasting.accuracy import Backtest
from ..model.options import MODELS
from ..simulation.result import MonteCarlo
from .canvas import finish, new_figure, panels, short

if TYPE_CHECKING:
    import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MARKERS = "os^Dv<>P"


def _by_panel(studies: Any) -> dict[Any, pd.DataFrame]:
    import pandas as pd

    if isinstance(studies, pd.DataFrame):
        laws = studies["errors"].nunique()
        return {
            f"{name}, {law}" if laws > 1 else name: rows
            for (name, law), rows in studies.groupby(["process", "errors"], sort=False)
        }
    groups = (
        studies if isinstance(studies, Mapping) else {"": [studies] if isinstance(studies, MonteCarlo) else studies}
    )
    if not groups or not all(groups.values()):
        raise ValueError("studies is empty")
    return {
        title: pd.concat([one.to_frame().reset_index().assign(nobs=one.nobs) for one in group])
        for title, group in groups.items()
    }


def plot_monte_carlo(
    studies: pd.DataFrame | MonteCarlo | Sequence[MonteCarlo] | Mapping[str, Sequence[MonteCarlo]],
    *,
    measure: str = "estimation_error",
    n_columns: int | None = None,
) -> Figure:
    """A measure from `MonteCarlo.to_frame` against the sample size, with two Monte Carlo standard errors each way.

    `studies` is the table of `monte_carlo_grid`, which gives a panel for each process and error law; or studies that
    differ in `nobs`, or a dict of such lists.

    Examples
    --------
    >>> import revar_fast as rv
    >>> process = rv.random_process(7, 1, 3, 4, rng=0)
    >>> figure = rv.plot_monte_carlo([rv.monte_carlo(process, nobs, 50, rng=0) for nobs in (160, 450)])
    """
    groups = _by_panel(studies)
    figure, axes = panels(len(groups), n_columns, (3.3, 2.7))
    for ax, (title, table) in zip(axes, groups.items(), strict=True):
        table = table[
            table["measure"] == checks.choice(measure, "measure", list(table["measure"].unique()))
        ].sort_values("nobs", kind="stable")
        sizes = table["nobs"].unique()
        for (model, rows), marker in zip(table.groupby("model", sort=False), cycle(MARKERS)):
            label = short(model.upper() if model in MODELS else model)
            ax.errorbar(
                rows["nobs"], rows["mean"], 2 * rows["std_err"], marker=marker, markersize=4, lw=1.2, label=label
            )
        ax.set_xscale("log")
        ax.set_xticks(sizes, map(str, sizes))
        ax.minorticks_off()
        ax.set_title(str(title), fontsize=10)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", fontsize=9, frameon=False)
    figure.supxlabel("sample size", fontsize=10)
    return finish(figure, f"Mean {measure.replace('_error', ' error')}")


def plot_backtest(result: Backtest, *, against: str | None = None, step: int = 1) -> Figure:
    """Each model's RMSFE relative to another's, by default the AR(1): by horizon, and by series at one `step`.

    Examples
    --------
    >>> import revar_fast as rv
    >>> figure = rv.plot_backtest(rv.backtest(rv.load_macrodata(), lags=1, models=["revar", "ols"]))
    """
    against = against or ("ar1" if "ar1" in result.models else result.models[-1])
    reference, (_, steps, q) = result[against].rmsfe_by_series, result.errors.shape
    horizon = checks.integer(step, "step", 1, steps) - 1
    figure = new_figure(10, max(4, 0.19 * q + 1.5))
    left, right = figure.subplots(1, 2)
    left.set_box_aspect(0.85)
    left.set_anchor("N")
    models, lines = [model for model in result.models if model != against] or [against], []
    for model, marker in zip(models, cycle(MARKERS)):
        lines += left.plot(range(1, steps + 1), result[model].relative_rmsfe(against), marker=marker)
        right.plot((result[model].rmsfe_by_series / reference)[horizon], range(q), marker, markersize=4)
    left.axhline(1, color="0.5", lw=0.8)
    left.set(xlabel="steps ahead", title="averaged over the series")
    left.locator_params(axis="x", integer=True)
    left.legend(lines, [short(model) for model in models], frameon=False)
    right.axvline(1, color="0.5", lw=0.8)
    right.set_yticks(range(q), [short(name) for name in result.names], fontsize=8)
    right.set(title=f"by series, at step {step}", ylim=(q - 0.5, -0.5))
    right.grid(axis="y", color="0.92")
    return finish(figure, f"RMSFE relative to {short(against)} (lower is better)")
