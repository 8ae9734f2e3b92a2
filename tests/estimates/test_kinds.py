import re
from pathlib import Path

import numpy as np
import pytest

import revar_fast as rv
from revar_fast.resampling.plan import make_plan

GIVEN = {"lags": 1, "rank": 2, "envelope_dim": 3}
# The options of a fit, its kind, and how its coefficients are resampled.
KINDS = [
    (GIVEN, "Plain", "SizeCorrected"),
    ({"lags": 1}, "Plain", "AfterSelection"),
    ({"lags": 1, "model": "ols"}, "Plain", "BiasCorrected"),
    ({"lags": 1, "model": "ols", "zeros": np.eye(5, k=1, dtype=bool)}, "Zeros", "BiasCorrected"),
    (GIVEN | {"own_lags": 1}, "JointOwnLags", "DrawnTruths"),
    (GIVEN | {"own_lags": True}, "OnePass", "BiasCorrected"),
    (GIVEN | {"shrinkage": 0.1}, "Ridge", "BiasCorrected"),
    ({"lags": 1, "shrinkage": "auto"}, "ValidatedRidge", "BiasCorrected"),
]


@pytest.mark.parametrize(("options", "kind", "method"), KINDS, ids=[row[1] for row in KINDS])
def test_the_kind_and_the_method_of_a_fit(y, options, kind, method):
    fit = rv.fit(y, **options)
    plan = make_plan(fit)
    assert (type(fit.kind).__name__, type(plan.method).__name__) == (kind, method)
    assert type(plan.with_purpose("shares").method).__name__ == "DrawnTruths"
    assert type(make_plan(fit, bias_correction=False).method).__name__ == "Percentile"


def test_code_that_uses_a_fit_does_not_work_out_its_kind():
    flag = re.compile(r"\b(fit|options)\.(guard|preset|is_joint|own|own_lags|shrinkage|zeros)\b")
    package = Path(rv.__file__).parent
    users = ("inference", "dynamics", "forecasting", "reports", "resampling", "plots", "batch", "selection")
    found = [
        f"{path.name}: {line.strip()}"
        for folder in users
        for path in (package / folder).rglob("*.py")
        for line in path.read_text("utf-8").splitlines()
        if flag.search(line) and re.search(r"\b(if|and|or|not)\b", line)
    ]
    assert not found
