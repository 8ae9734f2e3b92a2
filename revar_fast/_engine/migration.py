"""Recognising a checkpoint of version 1 as that of today's job.

Version 1 described every input of a job. Some of those are computed from the others, and their last bits depend on
the release, so they are left out of the comparison.
"""

from typing import Any

DERIVED = {"root", "correction", "critical"}
DERIVED_IN_A_BOOTSTRAP = {"beta", "drift", "errors", "immaterial"}


def essentials(described: Any) -> Any:
    """Described settings without derived arrays, and without fields that are zero, which is every later default."""
    if isinstance(described, list):
        return [essentials(item) for item in described]
    if not isinstance(described, dict):
        return described
    dropped = DERIVED | (DERIVED_IN_A_BOOTSTRAP if "scheme" in described else set())
    return {name: essentials(value) for name, value in described.items() if value and name not in dropped}
