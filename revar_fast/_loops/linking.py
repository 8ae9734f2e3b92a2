"""Compiling the loops, caching them, and linking them to the kernels."""

import ctypes
import zlib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba import types
from numba.extending import get_cython_function_address, register_jitable

from .._kernels import exports
from .._math import laws

if numba.config.DISABLE_JIT:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but simulation and resampling rely on 64-bit arithmetic and on kernels that only "
        "compiled loops can call. Unset it; single fits work either way"
    )

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_C_TYPES = {"void *": types.voidptr, "double *": types.CPointer(types.float64), "Py_ssize_t": types.intp}
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_SIGNATURES = {name: _capsule_name(capsule).decode() for name, capsule in sorted(exports.__pyx_capi__.items())}

# Numba's cache watches only a function's own file. This covers the kernels' signatures and the other loops,
# and the laws, whose constants are compiled in.
_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(laws.__file__)]
_BUILD = zlib.crc32(repr(_SIGNATURES).encode() + b"".join(path.read_bytes() for path in _SOURCES))


def kernel(name: str) -> Any:
    """A function of kernels/exports.pyx. It is called by symbol because code that holds an address cannot be cached."""
    llvmlite.binding.add_symbol(f"revar_fast_{name}", get_cython_function_address(exports.__name__, name))
    arguments = _SIGNATURES[name].removeprefix("void (").removesuffix(")").split(", ")
    return types.ExternalFunction(f"revar_fast_{name}", types.void(*(_C_TYPES[argument] for argument in arguments)))


def compiled(function: Callable[..., Any]) -> Any:
    """For a loop that Python calls."""
    function.__qualname__ += f"_{_BUILD:08x}"
    try:
        loop = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no cache folder is writable, so compile in every process
        return numba.njit(nogil=True, **_OPTIONS)(function)

    @wraps(loop, updated=())
    def run(*arguments: Any) -> Any:
        try:
            return loop(*arguments)
        except OSError:  # it was compiled, but a full disk could not cache it, and it has not yet run
            return loop(*arguments)

    return run


def helper(function: Callable[..., Any], **more: Any) -> Any:
    """For a function that only loops call, and that allocates nothing.

    It gets no wrapper for Python and counts no references, which would take longer to compile than its own code.
    """
    return register_jitable(_nrt=False, **_OPTIONS, **more)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """For a helper so small that calling it would cost as much as its work."""
    return helper(function, forceinline=True)
