"""How long a fit takes, to within a factor of about three."""

from __future__ import annotations

SEARCH_RATE, REGRESSION_RATE = 1e9, 3e9  # the counts below that take a second
TYPICAL_EM_STEPS = 15


def seconds_of_a_fit(n_rows: int, n_series: int, lags: int, n_searches: int, has_gaps: bool) -> float:
    searches = (n_series + 10) ** 4 * n_searches / SEARCH_RATE
    regression = n_series**2 * (lags + 1) * (n_rows + n_series * lags**2) / REGRESSION_RATE
    return max(searches, regression) * (TYPICAL_EM_STEPS if has_gaps else 1)
