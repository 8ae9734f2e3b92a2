"""The ``revar-fast`` command."""

from __future__ import annotations

import errno
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from . import commands
from .arguments import build_parser
from .wording import with_flags


def _report(kind: str, message: Any) -> None:
    print(f"revar-fast: {kind}: {with_flags(' '.join(str(message).split()))}", file=sys.stderr)


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # a closed pipe, as of head; Windows gives the second
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        # A name that the terminal cannot show must not lose the results. CSV is a file, and is UTF-8 everywhere.
        sys.stdout.reconfigure(encoding="utf-8" if arguments.format == "csv" else None, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            _print(commands.run(arguments, lambda note: _report("note", note)))
    except KeyboardInterrupt:
        return 130
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _report("error", str(error) or type(error).__name__)
        return 1
    return 0
