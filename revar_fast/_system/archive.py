"""Files of named arrays with a JSON header: a NumPy .npz archive, written atomically and read without pickle."""

import json
import math
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..exceptions import TooLargeError
from .limits import check_memory
from .types import Array
from .version import __version__
from .writing import replacing

VERSIONS = {"fit": 6, "study": 2, "checkpoint": 5}  # of each format, as docs/architecture.md describes them
Tree = dict[str, Any]  # nested dicts, whose leaves are arrays or whatever JSON can hold

SMALL_ARCHIVE, MAX_EXPANSION = 10**8, 20  # ours are not compressed, and numbers hardly can be
SMALLEST_ARRAY = 128  # bytes, which the header of an empty one takes


def _split(tree: Tree, prefix: str, arrays: dict[str, Array]) -> Tree:
    """The tree without its arrays. Those go into `arrays`, each under its dotted path."""
    header = {}
    for name, value in tree.items():
        if isinstance(value, np.ndarray):
            arrays[prefix + name] = value
        elif isinstance(value, dict):
            header[name] = _split(value, f"{prefix}{name}.", arrays)
        else:
            header[name] = value
    return header


def joined(header: Tree, arrays: Mapping[str, Array]) -> Tree:
    """The header, with each array put back in its place. The last part of a path may itself hold dots."""
    for path, array in arrays.items():
        branch = header
        while "." in path and isinstance(branch.get(path.partition(".")[0]), dict):
            name, _, path = path.partition(".")
            branch = branch[name]
        branch[path] = array
    return header


def write_archive(path: Any, kind: str, tree: Tree) -> None:
    arrays: dict[str, Array] = {}
    stamp = {"format": f"revar-fast {kind}", "version": VERSIONS[kind], "written_by": __version__}
    text = json.dumps(stamp | _split(tree, "", arrays))
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    with replacing(path) as file:
        np.savez(file, **contents)


def _check_the_list(archive: zipfile.ZipFile) -> None:
    """A zip's list of contents has no checksum, and damage there can hide an array. So none may fit between others."""
    members = sorted(archive.infolist(), key=lambda member: member.header_offset)
    starts = [*(member.header_offset for member in members), archive.start_dir]
    ends = [0, *(member.header_offset + len(member.filename.encode()) + member.compress_size for member in members)]
    if np.subtract(starts, ends).max() >= SMALLEST_ARRAY:
        raise ValueError("an array is not listed")


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    arrays = {}
    for member in archive.infolist():
        with archive.open(member) as stream:
            version = np.lib.format.read_magic(stream)
            read_header = (
                np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read_header(stream)
            if math.prod(shape) * dtype.itemsize != member.file_size - stream.tell():
                raise ValueError("the shape does not match the size")
        with archive.open(member) as stream:  # read to its end, which tests its checksum
            arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(stream, allow_pickle=False)
    return arrays


def _check_expansion(archive: zipfile.ZipFile, path: Any, size: int) -> None:
    expanded = sum(member.file_size for member in archive.infolist())
    if expanded > max(SMALL_ARCHIVE, MAX_EXPANSION * size):
        raise TooLargeError(
            f"{path} is damaged or not ours: it would expand to {expanded:,} bytes, and the limit is "
            f"{MAX_EXPANSION} times its size"
        )
    check_memory(expanded, f"opening {path}", "Use a larger machine")


def read_archive(path: Any, *kinds: str) -> tuple[Tree, dict[str, Array]]:
    """The header and the arrays of a file of one of these kinds, as they were written."""
    kind = " or ".join(kinds)
    with Path(path).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _check_expansion(archive, path, os.fstat(file.fileno()).st_size)
                _check_the_list(archive)
                arrays = _read_arrays(archive)
            header = json.loads(arrays.pop("header").tobytes())
            found, version = header["format"], int(header["version"])
        except TooLargeError:
            raise
        except Exception as error:  # zipfile and its codecs have a dozen ways to say so
            raise ValueError(f"{path} is damaged, or is not a revar-fast {kind} file") from error
    newest_version = {f"revar-fast {name}": VERSIONS[name] for name in kinds}.get(str(found))
    if newest_version is None:
        raise ValueError(f"{path} holds a {found}, not a revar-fast {kind}")
    if version > newest_version:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the {newest_version} that this release reads. "
            "Upgrade revar-fast"
        )
    return header, arrays
