"""Files of named arrays with a JSON header: a NumPy .npz archive, written atomically and read without pickle."""

import json
import os
import time
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .types import Array

PAUSES = (0.02, 0.1, 0.4)  # in seconds; a virus scanner or a network drive can hold a file for a moment


def _replace(partial: Path, target: Path) -> None:
    for pause in PAUSES:
        try:
            os.replace(partial, target)
        except OSError:
            time.sleep(pause)
        else:
            return
    os.replace(partial, target)


def write_archive(path: Any, kind: str, version: int, header: dict[str, Any], arrays: Mapping[str, Array]) -> None:
    """Either the whole new file is at `path` afterwards, or whatever was there before."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    text = json.dumps({"format": f"revar-fast {kind}", "version": version, **header})
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, **contents)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def read_archive(path: Any, kind: str, newest_version: int) -> tuple[dict[str, Any], dict[str, Array]]:
    with Path(path).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if archive.testzip() is not None:
                    raise ValueError("wrong checksum")
                arrays = {
                    name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                    for name in archive.namelist()
                }
            header = json.loads(arrays.pop("header").tobytes())
            found, version = header["format"], int(header["version"])
        except (
            zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError,
        ) as error:  # fmt: skip
            raise ValueError(f"{path} is damaged, or is not a revar-fast {kind} file") from error
    if found != f"revar-fast {kind}":
        raise ValueError(f"{path} holds a {found}, not a revar-fast {kind}")
    if version > newest_version:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the {newest_version} that this release reads. "
            "Upgrade revar-fast"
        )
    return header, arrays
