"""Everything that is special about a checkpoint that an earlier release began.

Its study began under other defaults, which it keeps until it ends, also when it is saved again in a later format.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from .._system.types import Array, Rule

MARK = "first_defaults"  # in the header of a later version
SECOND_MARK, THIRD_MARK = "second_defaults", "third_defaults"
ARRAYS_NOT_KEPT = ("unstable", "deviations")
ADVICE = (
    "An earlier release began it, whose automatic fit was rv.fit(..., selection='paper'): fit with that option to "
    "resume. For a new study, use another path"
)
THIRD_ADVICE = (
    "An earlier release began it, whose presets had persistent=False, and whose automatic fit had "
    "selection='bic_only': fit with that option to resume. For a new study, use another path"
)


def advice(header: dict[str, Any]) -> str:
    """For a checkpoint of other settings."""
    if began_there(header):
        return ADVICE
    return THIRD_ADVICE if began_by_third(header) else "Resume it with its own, or use another path"


class Defaults(NamedTuple):
    """For the options of a study that the caller leaves out."""

    selection: Rule = "bic"
    bias_correction: bool = True
    reselect: bool = True
    reweights: bool = True  # whether replicates estimate the weights again, if the fit did
    draws_shares: bool = True  # whether the replicates of variance shares have truths of their own
    sees_selection_bias: bool = True  # whether intervals allow for what choosing the dimensions leaves out
    finds_levels: bool = True  # whether presets look for persistent series, and backtests add a random walk
    records_choices: bool = True  # whether a study keeps the dimensions of each model that chooses them
    scheme: str | None = None  # None is the quickest that suits the fit
    guards_envelope: bool = True  # whether "bic" narrows the envelope by tests

    def rule(self, named: Any) -> Any:
        """Today's name for the selection rule that had this one."""
        return "bic_only" if named == "bic" and not self.guards_envelope else named

    def for_fit(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options of a fit, with what gives their meaning of that time."""
        if options.get("preset"):
            return options if self.finds_levels else {"persistent": False} | options
        if self.guards_envelope or options.get("shrinkage") or options.get("own_lags") is True:
            return options
        return options | {"selection": self.rule(options.get("selection", "bic"))}


def began_there(header: dict[str, Any]) -> bool:
    return bool(header["version"] == 1 or header.get(MARK))


def began_by_second(header: dict[str, Any]) -> bool:
    return bool(header["version"] <= 2 or header.get(MARK) or header.get(SECOND_MARK))


def began_by_third(header: dict[str, Any]) -> bool:
    """Or earlier. All three releases had the same number."""
    return bool(began_there(header) or header.get("written_by") == "0.1.0" or header.get(THIRD_MARK))


def marks(header: dict[str, Any]) -> dict[str, bool]:
    """What a later header must say of this one."""
    return {MARK: began_there(header), SECOND_MARK: began_by_second(header), THIRD_MARK: began_by_third(header)}


def defaults_of(header: dict[str, Any] | None) -> Defaults:
    if header is None or not began_by_third(header):
        return Defaults()
    third = Defaults(scheme="residual", finds_levels=False, records_choices=False, guards_envelope=False)
    if not began_by_second(header):
        return third
    second = third._replace(reweights=False, draws_shares=False, sees_selection_bias=False)
    return second._replace(selection="paper", bias_correction=False, reselect=False) if began_there(header) else second


def restorable(state: dict[str, Array], header: dict[str, Any], stored: dict[str, Array]) -> dict[str, Array]:
    """The arrays of a collector that the checkpoint must fill. Those that version 1 lacks stay as they start."""
    if not began_there(header):
        return state
    return {name: array for name, array in state.items() if name in stored or name not in ARRAYS_NOT_KEPT}


def without_unsaid(settings: dict[str, Any]) -> dict[str, Any]:
    """Described settings, less what version 1 left out: fields that are zero, and its only selection rule."""
    is_validated = settings.get("shrinkage") or settings.get("own_lags") is True  # then no rule applies
    unsaid = "selection" if settings.get("selection") == "paper" or is_validated else None
    return {name: value for name, value in settings.items() if value and name != unsaid}


def with_rules_as_named_then(described: Any) -> Any:
    """Described settings, in which "bic_only" has the name that it had."""
    if isinstance(described, dict):
        renamed = {name: with_rules_as_named_then(value) for name, value in described.items()}
        return renamed | {name: "bic" for name in ("selection", "rule") if renamed.get(name) == "bic_only"}
    return list(map(with_rules_as_named_then, described)) if isinstance(described, list) else described
