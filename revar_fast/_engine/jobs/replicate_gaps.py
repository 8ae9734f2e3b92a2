"""Bootstrap replicates of a sample with gaps, which lack the same cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._math.estimator import SHORT, Refusal, Spec, Status
from ..._math.gaps import Incomplete, prior_of
from ..._math.level_pull import Pull
from ..._math.rows import Weighting
from ..._math.selection.cells import Frames
from ..._math.selection.least_squares import least_squares
from ..._math.selection.rule import Request, choose_near
from ..._system.types import Array


@dataclass(frozen=True, eq=False)
class SameGaps:
    missing: Array  # (rows, q)
    weighting: Weighting | None
    presample: Array  # with its own gaps filled, for replicates to start from
    guess: Any  # the fit's record, under which the gaps are filled first
    pull: Pull | None

    def estimate(
        self,
        specs: Sequence[Spec],
        series: Array,
        terms: Array,
        nobs: int,
        start: Array | None,
        request: Request | None,
        guesses: Frames,
    ) -> tuple[Array, Array, Array | None]:
        """The records, the expected moments, and with a request the dimensions that were chosen.

        They are chosen on the expected moments at the fit's own dimensions.
        """
        spec, count = specs[0], len(series)
        records = np.full((count, spec.record.itemsize // 8), np.nan).view(spec.record)[:, 0]
        moments, dimensions = np.zeros((count, spec.n_columns + 1, spec.n_columns)), np.zeros((count, 2), dtype=int)
        records["status"] = Status.NOT_FINITE
        for i in np.flatnonzero(np.isfinite(series).all(axis=(1, 2))):
            y = np.where(self.missing, np.nan, series[i])
            data = Incomplete(y, terms, prior_of(y, spec.persistent), self.weighting, pull=self.pull)
            guess = self.guess
            try:
                if request is not None:
                    guess, _, expected, _ = data.estimate([spec._replace(effort=SHORT)], nobs, guess, is_rough=True)
                    chosen = choose_near(least_squares(spec, expected, nobs), request, guesses)
                    specs, start = [chosen.spec], chosen.start
                    dimensions[i] = chosen.spec.rank, chosen.spec.envelope_dim
                records[i], _, moments[i], _ = data.estimate(specs, nobs, guess, start)
            except Refusal as refusal:
                records[i]["status"] = refusal.status
        return records, moments, None if request is None else dimensions
