"""Writing a file so that nothing is lost. Everything that the package writes comes through here."""

import os
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

LOCK_SECONDS = 60  # to wait for another job that is saving
PAUSES = (0.02, 0.1, 0.4)  # in seconds; a virus scanner or a network drive can hold a file for a moment


def writable(path: Any) -> Path:
    """The file that a path stands for, if it is new or may be replaced."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is a folder, a pipe or a device, and no regular file")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"cannot write {path}, which is read-only")
    return target


def _beside(target: Path, ending: str) -> Path:
    """A hidden file that belongs to this one alone, however long its name."""
    return target.with_name(f".revar-{zlib.crc32(os.fsencode(target.name)):08x}{ending}")


@contextmanager
def _holding(lock: Path, timeout: float) -> Iterator[None]:
    from filelock import FileLock

    with FileLock(lock, timeout=timeout):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes it on release
                lock.unlink()


def locked(path: Any) -> Any:
    """Against other jobs that would read and then replace the same file."""
    return _holding(_beside(writable(path), ".lock"), LOCK_SECONDS)


def _replace(partial: Path, target: Path) -> None:
    for pause in PAUSES:
        with suppress(OSError):
            return os.replace(partial, target)
        time.sleep(pause)
    try:
        os.replace(partial, target)
    except PermissionError as error:
        raise PermissionError(f"cannot write {target}, which may be open in another program ({error})") from None


@contextmanager
def replacing(path: Any) -> Iterator[BinaryIO]:
    """Afterwards `path` has either all that was written, or whatever it had before.

    A partial file has a lock while it is written. So one whose lock is free was left by a job that was killed.
    """
    target = writable(path)
    partial = _beside(target, f"-{os.urandom(4).hex()}.partial")
    with _holding(partial.with_suffix(".lock"), LOCK_SECONDS):
        try:
            with partial.open("xb") as file:
                with suppress(OSError):  # before any data is in it; a new file has nothing to keep
                    shutil.copymode(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            _replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    for left in target.parent.glob(_beside(target, "-*.partial").name):
        with suppress(OSError, RuntimeError), _holding(left.with_suffix(".lock"), timeout=0):
            left.unlink()
