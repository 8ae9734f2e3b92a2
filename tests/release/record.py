"""Fill data/COMMIT with what the users of that release have. Install it, and run ``python record.py COMMIT``."""

import doctest
import importlib
import inspect
import json
import pickle
import re
import sys
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

import numpy as np

import revar_fast as rv
from revar_fast.cli.arguments import build_parser

DATA = Path(__file__).parent / "data"


class BreaksAfter:
    """An executor that runs a few chunks in place and then breaks. Pilots, which no checkpoint keeps, do not count."""

    def __init__(self, count):
        self.count, self.starts, self.n_pilot_replicates = count, [], 0

    def submit(self, function, job, start, stop):
        future = Future()
        if type(getattr(job, "statistic", None)).__name__ == "_Pilot":
            self.n_pilot_replicates += stop - start
        else:
            self.starts.append(start)
        if len(self.starts) > self.count:
            future.set_exception(ConnectionError())
        else:
            future.set_result(function(job, start, stop))
        return future


def parameters(function):
    """[name, kind, default] for each parameter."""
    return [
        [name, parameter.kind.name, None if parameter.default is parameter.empty else repr(parameter.default)]
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def interface():
    names = {}
    for name in set(rv.__all__) - {"__version__"}:
        item = getattr(rv, name)
        entry = names[name] = {}
        if not (inspect.isclass(item) and issubclass(item, Exception)):
            entry["parameters"] = parameters(item)
        if inspect.isclass(item) and not issubclass(item, Exception):
            members = {key: value for key, value in inspect.getmembers(item) if not key.startswith("_")}
            entry["members"] = {key: parameters(value) if callable(value) else None for key, value in members.items()}
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {name: sorted(parser._option_string_actions) for name, parser in commands.items()}
    return {"names": dict(sorted(names.items())), "flags": flags}


def manual(root):
    """The Python of each page, and the examples of each public name."""
    pages = {}
    for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]:
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)
        if blocks:
            pages[page.name] = "\n".join(blocks)
    examples = {}
    for name in sorted(set(rv.__all__) - {"__version__"}):
        for test in doctest.DocTestFinder().find(getattr(rv, name), name):
            if test.examples:
                examples[test.name] = "".join(example.source for example in test.examples)
    return {"pages": pages, "examples": examples}


if __name__ == "__main__":
    calls, folder = importlib.import_module(f"calls_{sys.argv[1]}"), DATA / sys.argv[1]
    y = rv.simulate(rv.random_process(5, 2, 2, 3, rng=0), 150, rng=0)
    (folder / "interface.json").write_text(json.dumps(interface(), separators=(",", ":")) + "\n")
    (folder / "manual.json").write_text(json.dumps(manual(Path(rv.__file__).parent.parent), indent=1) + "\n")
    (folder / "results.pickle").write_bytes(pickle.dumps(calls.results(y), protocol=4))
    arrays = calls.seeded(y) | {"y": y}
    for name, fit in calls.fits(y).items():
        rv.save(fit, folder / f"{name}.revar")
    for name, study in calls.saved_studies().items():
        rv.save(study, folder / f"{name}.study")
        arrays[f"saved_{name}"] = study["mean"] if name == "grid" else study.to_frame()["mean"]
    for name, study in calls.studies(y).items():
        arrays[f"study_{name}"] = study()
        (folder / f"{name}.checkpoint").unlink(missing_ok=True)
        with suppress(ConnectionError):
            study(executor=BreaksAfter(2), chunk_size=5, checkpoint=folder / f"{name}.checkpoint")
    np.savez_compressed(folder / "seeded.npz", **arrays)
