"""Print every tracked figure as Markdown tables: ``python -m benchmarks [class names]``."""

import importlib
import inspect
import os
import sys
from typing import Any

MODULES = (
    "fitting",
    "selection",
    "real_panels",
    "threads",
    "replicates",
    "bands",
    "scaling",
    "structural",
    "gaps_and_zeros",
    "kernels",
)


def show(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(benchmark: Any) -> None:
    params = getattr(benchmark, "params", None)
    cases = [()] if params is None else [(value,) for value in (params[0] if isinstance(params[0], list) else params)]
    names = [name for name in vars(benchmark) if name.startswith("track_")]
    columns = []
    for case in cases:
        instance = benchmark()
        getattr(instance, "setup", lambda *_: None)(*case)
        columns.append([show(getattr(instance, name)(*case)) for name in names])
    header = [f"{benchmark.param_names[0]} = {case[0]}" if case else "value" for case in cases]
    print(f"\n| {benchmark.__name__} | {' | '.join(header)} | unit |\n|{'---|' * (len(cases) + 2)}")
    for name, *values in zip(names, *columns, strict=True):
        label = name.removeprefix("track_").replace("_", " ")
        print(f"| {label} | {' | '.join(values)} | {getattr(benchmark, name).unit} |", flush=True)


if __name__ == "__main__":
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    for module in (importlib.import_module(f"benchmarks.{name}") for name in MODULES):
        for name, benchmark in list(vars(module).items()):  # a warning adds to them
            if (
                inspect.isclass(benchmark)
                and benchmark.__module__ == module.__name__
                and name in (sys.argv[1:] or [name])
            ):
                print_table(benchmark)
