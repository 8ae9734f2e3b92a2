"""The rules that turn the replicates of a bootstrap into intervals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from .._engine.collectors import Distribution
from .._input import checks
from .._math.bias import evident_bias
from .._system.types import Array


class Interval(NamedTuple):
    lower: Array
    upper: Array
    bias: Array  # that was taken out


def percentile(collected: Distribution, estimate: Array, true_beta: Array | None = None) -> Interval:
    lower, upper = collected.interval()
    return Interval(lower, upper, np.zeros(lower.shape))


def of_corrected_draws(collected: Distribution, estimate: Array, true_beta: Array | None) -> Interval:
    """The percentiles of draws that are already centred where the truth should be."""
    return Interval(*collected.interval(), bias=estimate - collected.mean)


def without_bias(collected: Distribution, estimate: Array, true_beta: Array | None) -> Interval:
    """The percentile interval less 2 b, where b = mean - estimate is the bias that is evident in the replicates.

    The estimate has the bias once, and replicates drawn from it have it twice. This is the shift of Kilian's (1998)
    bootstrap after bootstrap, applied to the ends of the interval; leaving out a bias that is not evident is ours.
    """
    bias = evident_bias(collected.mean, estimate, collected.standard_deviation, collected.n_used)
    lower, upper = collected.interval()
    return Interval(lower - 2 * bias, upper - 2 * bias, bias)


def after_selection(collected: Distribution, estimate: Array, true_beta: Array | None) -> Interval:
    """The union of the percentile interval and a normal one, estimate ± z × the replicates' root mean squared error.

    This is ours. Replicates that choose their dimensions are a mixture, whose percentiles can miss a rare part of it.
    The error of beta is measured from the truth that drew them, since choosing leaves weak effects out.
    """
    truth = collected.mean.copy()
    if true_beta is not None:
        truth[:, -true_beta.shape[1] :] = true_beta
    error = np.hypot(collected.standard_deviation, collected.mean - truth)
    half_width = checks.normal_quantile(collected.level) * error
    lower, upper, bias = percentile(collected, estimate)
    return Interval(np.minimum(lower, estimate - half_width), np.maximum(upper, estimate + half_width), bias)


class Rule(NamedTuple):
    name: str
    # For coefficients, or a user's statistic. It gets the replicates' true beta if the last columns estimate that.
    interval: Callable[[Distribution, Array, Array | None], Interval]
    pooled_as: str  # the same for replicates that are pooled; see simulation/pooling.py
    # What corrections.py takes out of responses: the bias of each shock's size, and that of beta too.
    in_responses: Literal["nothing", "sizes", "sizes in the run", "beta"] = "nothing"
    note: str = ""  # for a table of coefficients

    @property
    def corrects(self) -> bool:
        return self.name != "plain"


PLAIN = Rule("plain", percentile, "percentile")
SIZE_CORRECTED = Rule("size-corrected", percentile, "percentile", "sizes")
BIAS_CORRECTED = Rule("bias-corrected", without_bias, "without_bias", "beta", " z is net of any evident bias.")
AFTER_SELECTION = Rule("after selection", after_selection, "after_selection", "sizes")
QUICKLY_AFTER_SELECTION = Rule("quickly after selection", after_selection, "after_selection", "sizes in the run")
OF_ERRORS = Rule(
    "of errors",
    of_corrected_draws,
    "percentile",
    note=" They allow for what the model leaves out or shrinks, and z is net of that bias.",
)
OF_A_POSTERIOR = Rule("of a posterior", of_corrected_draws, "percentile", note=" z is that of the posterior's mean.")
