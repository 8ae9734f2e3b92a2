import inspect
from dataclasses import fields

import pytest

import revar_fast as rv
from revar_fast._input.sample import as_sample
from revar_fast.cli.arguments import build_parser
from revar_fast.estimates.options import Options
from revar_fast.model.default_fit import OPEN_TO_THE_DATA


@pytest.mark.parametrize("option", fields(Options), ids=lambda option: option.name)
def test_an_option_is_an_argument_of_fit_and_a_flag(option):
    # A mask is stored as bytes, and the command line can only name a block.
    flag = "block_exogenous" if option.name == "zeros" else option.name
    # None shows that an option was left open, and then the data choose the model.
    default = option.default if option.name in OPEN_TO_THE_DATA else None
    assert inspect.signature(rv.fit).parameters[option.name].default == default
    assert hasattr(build_parser().parse_args(["fit", "file"]), flag)


def test_options_reach_the_kernels_by_name(y):
    spec = Options(effort=7, standardize=True, trend="ct").spec(as_sample(y), 2, 3, 4)
    packed = dict(zip(spec._fields, spec.packed.tolist(), strict=True))
    assert [packed[name] for name in ("lags", "rank", "envelope_dim", "effort", "standardize")] == [2, 3, 4, 7, 1]
