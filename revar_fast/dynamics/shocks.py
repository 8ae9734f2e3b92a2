"""The kinds of shock, as matrices of responses on impact. Estimates may have leading axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.asymptotics import diagonal
from .._core.types import Array
from ..results import VARFit, check_fit

ORTHOGONAL = ("cholesky", "long_run")


def level_map(beta: Array) -> Array:
    """I - beta_1 - ... - beta_p, whose inverse sums the responses over all horizons."""
    q = beta.shape[-2]
    return np.eye(q) - beta.reshape(*beta.shape[:-1], beta.shape[-1] // q, q).sum(axis=-2)


@dataclass(frozen=True)
class Shocks:
    kind: str
    order: tuple[int, ...]

    @classmethod
    def checked(cls, fit: VARFit, kind: Any, order: Any, allowed: tuple[str, ...]) -> Shocks:
        names = check_fit(fit).names
        kind = checks.choice("generalized" if kind == "generalised" else kind, "shock", allowed)
        if kind == "long_run" and not fit.is_stable:
            raise ValueError("shock='long_run' needs a stable fit")
        if order is None:
            return cls(kind, tuple(range(len(names))))
        if kind not in ORTHOGONAL:
            raise ValueError(f"shock={kind!r} does not depend on an order; leave it out")
        positions = checks.positions(order, names, "order")
        if missing := [name for i, name in enumerate(names) if i not in positions]:
            raise ValueError(f"order must list every series, and lacks {checks.listing(missing)}")
        return cls(kind, tuple(positions))

    def _cholesky(self, covariance: Array) -> Array:
        """Triangular in the chosen order, with rows and columns put back in the user's."""
        order, back = list(self.order), np.argsort(self.order)
        return np.linalg.cholesky(covariance[..., order, :][..., order])[..., back, :][..., back]

    def impact(self, beta: Array, sigma: Array) -> Array:
        if self.kind == "unit":
            return np.broadcast_to(np.eye(sigma.shape[-1]), sigma.shape)
        if self.kind == "generalized":
            return sigma / np.sqrt(diagonal(sigma))[..., None, :]
        if self.kind == "cholesky":
            return self._cholesky(sigma)
        # Rotate a root of sigma until its long-run effects are triangular; QR does so even near a unit root.
        root = np.linalg.cholesky(sigma)
        rotation, triangle = np.linalg.qr(np.linalg.solve(level_map(beta), root)[..., list(self.order), :].mT)
        return (root @ rotation * np.sign(diagonal(triangle))[..., None, :])[..., np.argsort(self.order)]
