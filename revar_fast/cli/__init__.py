"""The ``revar-fast`` command."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from . import commands
from .arguments import build_parser

# Messages from the library name Python options; here they are flags.
FLAGS = {
    r"\bstandardize=True": "--standardize",
    r"\bown_lags='auto'": "--own-lags auto",
    r"\bdayfirst=True": "--dayfirst",
    r"\bdayfirst=False": "--no-dayfirst",
    r"rv\.balance\(y, 'auto'\)": "--balance auto",
    r"\bsentinels=False": "--no-sentinels",
    r"\bheader=(\d+)": r"--header \1",
    r"\bhow='(\w+)'": r"--balance \1",
    r"\b(decimal|model|method|shrinkage|kind|selection|weights|preset|missing)=('[^']+')": r"--\1 \2",
    r"\b(sep|decimal|encoding|header|sheet|names|exclude)=(?=\W|$)": r"--\1",
    r"\b(max|na)_(bytes|values)=": r"--\1-\2",
}


def _report(kind: str, message: Any) -> None:
    text = " ".join(str(message).split())
    for pattern, flag in FLAGS.items():
        text = re.sub(pattern, flag, text)
    print(f"revar-fast: {kind}: {text}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal cannot show must not lose the results
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            print(commands.run(arguments, lambda note: _report("note", note)), flush=True)
    except BrokenPipeError:  # as when piped into head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _report("error", str(error) or type(error).__name__)
        return 1
    return 0
