"""The kinds of shock, as matrices of responses on impact. Estimates may have leading axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input import checks
from .._math.arrays import diagonal
from .._math.recursions import level_map
from .._system.types import Array
from ..model.result import VARFit, check_fit

ORTHOGONAL = ("cholesky", "long_run")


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

    def sizes(self, sigma: Array) -> Array:
        """(..., q): a positive number to which each shock's column is proportional, as far as sigma decides that."""
        if self.kind == "cholesky":
            return diagonal(self._cholesky(sigma))
        deviation = np.sqrt(diagonal(sigma))
        if self.kind == "long_run":
            return np.ones_like(deviation) * np.exp(np.log(deviation).mean(axis=-1, keepdims=True))
        return deviation if self.kind == "generalized" else np.ones_like(deviation)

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
