import re
from pathlib import Path

import numpy as np
import pytest

import revar_fast as rv
from revar_fast.estimates.kinds import kind_of
from revar_fast.resampling.planning import make_plan

GIVEN = {"lags": 1, "rank": 2, "envelope_dim": 3}
# The options of a fit, its kind, and the sampler and the rule of its coefficients.
KINDS = [
    (GIVEN, "Plain", "the fit", "size-corrected"),
    ({"lags": 1}, "Plain", "a richer fit", "after selection"),
    ({"lags": 1, "model": "ols"}, "Plain", "the fit", "bias-corrected"),
    ({"lags": 1, "model": "ols", "zeros": np.eye(5, k=1, dtype=bool)}, "Zeros", "the fit", "bias-corrected"),
    (GIVEN | {"own_lags": 1}, "JointOwnLags", "drawn truths", "of errors"),
    (GIVEN | {"own_lags": True}, "OnePass", "drawn truths", "of errors"),
    (GIVEN | {"shrinkage": 0.1}, "Ridge", "drawn truths", "of errors"),
    ({"lags": 1, "shrinkage": "auto"}, "Ridge", "drawn truths", "of errors"),
]


@pytest.mark.parametrize(("options", "kind", "sampler", "rule"), KINDS, ids=[row[1] for row in KINDS])
def test_the_kind_and_the_method_of_a_fit(y, options, kind, sampler, rule):
    fit = rv.fit(y, **options)
    plan = make_plan(fit)
    assert (type(kind_of(fit)).__name__, plan.sampler.name, plan.rule.name) == (kind, sampler, rule)
    assert make_plan(fit, purpose="shares").sampler.name == "drawn truths"
    assert make_plan(fit, bias_correction=False).rule.name == "plain"


@pytest.mark.parametrize(("asked", "nearest"), [("block", "moving block"), ("stationary", "stationary residual")])
def test_a_result_names_the_scheme_that_was_used(y, asked, nearest):
    def resampled(fit, scheme):
        return rv.bootstrap(fit, 9, scheme=scheme, block_length=4, rng=0)

    plain, own = rv.fit(y, **GIVEN), rv.fit(y, own_lags=1, **GIVEN)
    assert [resampled(plain, scheme).scheme for scheme in (asked, nearest)] == [asked, nearest]
    assert resampled(own, asked).scheme == nearest
    assert np.array_equal(resampled(own, asked).upper, resampled(own, nearest).upper)
    assert not np.allclose(resampled(plain, asked).upper, resampled(plain, nearest).upper)


def test_code_that_uses_a_fit_does_not_work_out_its_kind():
    flag = re.compile(r"\b(fit|options)\.(guard|preset|is_joint|own|own_lags|shrinkage|zeros)\b")
    package = Path(rv.__file__).parent
    users = ("inference", "dynamics", "forecasting", "reports", "resampling", "plots", "batch", "selection")
    found = [
        f"{path.name}: {line.strip()}"
        for folder in users
        for path in (package / folder).rglob("*.py")
        if path.name != "kind_wording.py"  # which has a function for each kind
        for line in path.read_text("utf-8").splitlines()
        if flag.search(line) and re.search(r"\b(if|and|or|not)\b", line)
    ]
    assert not found
