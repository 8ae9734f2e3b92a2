"""Fill data/. Run it only with release 0043efd on the path: the files stand for what its users have."""

import inspect
import json
import pickle
from contextlib import suppress
from pathlib import Path

import calls
import numpy as np

import revar_fast as rv
from revar_fast.cli.arguments import build_parser

DATA = Path(__file__).parent / "data"


def interface():
    names = {}
    for name in set(rv.__all__) - {"__version__"}:
        item = getattr(rv, name)
        entry = names[name] = {"module": item.__module__}
        if not (inspect.isclass(item) and issubclass(item, Exception)):
            entry["parameters"] = calls.parameters(item)
        if inspect.isclass(item) and not issubclass(item, Exception):
            members = {key: value for key, value in inspect.getmembers(item) if not key.startswith("_")}
            entry["members"] = {
                key: calls.parameters(value) if callable(value) else None for key, value in members.items()
            }
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {name: sorted(parser._option_string_actions) for name, parser in commands.items()}
    root = Path(rv.__file__).parent
    paths = (path.relative_to(root.parent).with_suffix("") for path in root.rglob("*.py"))
    modules = sorted(name for path in paths if "._" not in (name := ".".join(path.parts).removesuffix(".__init__")))
    return {"names": dict(sorted(names.items())), "flags": flags, "modules": modules}


def results(y):
    fits = calls.fits(y)
    fit, backtest = fits["given"], rv.backtest(y, 2, 20, lags=1, model="ols")
    process = rv.random_process(5, 2, 2, 3, rng=0)
    return [
        fit, fits["automatic"], fits["shrunken"], fit.search, fit.summary(), fits["automatic"].selection,
        fits["shrunken"].selection.validation, rv.select_lags(y), rv.select_rank(y, 2), rv.select_envelope(y, 2, 2),
        rv.select_dimensions(y, 2), rv.compare(y, 2, **calls.GIVEN), rv.granger_test(fit, causing=0),
        rv.forecast(fit, 2), rv.irf(fit, 2, n_resamples=9, rng=0), rv.fevd(fit, 2), rv.bootstrap(fit, 9, rng=0),
        rv.historical_decomposition(rv.fit(y[:30, :2], 1, model="ols")), backtest, backtest.diebold_mariano(), process,
        rv.monte_carlo(process, 60, 4, rng=0), rv.balance(rv.load_macrodata().iloc[:5, :2].diff()),
    ]  # fmt: skip


if __name__ == "__main__":
    y = rv.simulate(rv.random_process(5, 2, 2, 3, rng=0), 150, rng=0)
    (DATA / "interface.json").write_text(json.dumps(interface(), separators=(",", ":")) + "\n")
    (DATA / "results.pickle").write_bytes(pickle.dumps(results(y), protocol=4))
    arrays = calls.seeded(y) | {"y": y}
    for name, fit in calls.fits(y).items():
        rv.save(fit, DATA / f"{name}.revar")
    for name, study in calls.studies(y).items():
        arrays[f"study_{name}"] = study()
        (DATA / f"{name}.checkpoint").unlink(missing_ok=True)
        with suppress(ConnectionError):
            study(executor=calls.BreaksAfter(2), chunk_size=5, checkpoint=DATA / f"{name}.checkpoint")
    np.savez_compressed(DATA / "seeded.npz", **arrays)
