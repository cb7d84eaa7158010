"""How kernels are compiled, and trigonometry that vectorises.

A loop that calls the C library's sine stays scalar; one that calls `sincos_turns` does not.
"""

import getpass
import hashlib
import inspect
import os
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from likelihood.lisa.compiling import announce_compiling
from likelihood.lisa.shortcuts import KERNEL_OPTIONS, LEAN_OPTIONS, SUBROUTINE_OPTIONS, keep_on_disk

announce_compiling()

_njit: Any = numba.njit  # Numba's annotations lack some options
_config: Any = numba.config

# Sums may be reordered, or they would not vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
}
_IMPORT = re.compile(r"^(?:from|import) (likelihood[\w.]*)(?: import (\([^)]*\)|.*))?", re.M)


def readonly(dimensions: int, element: numba.types.Type = numba.float64) -> numba.types.Array:
    """For signatures: a C-contiguous array that may be a read-only view of shared memory."""
    return numba.types.Array(element, dimensions, "C", readonly=True)


def writable(dimensions: int) -> numba.types.Array:
    return numba.types.Array(numba.float64, dimensions, "C")


def subroutine(function: Callable, forceinline: bool = False) -> Any:
    """Compile a function that only kernels call."""
    return _njit(function, forceinline=forceinline, **SUBROUTINE_OPTIONS, **_OPTIONS)


def lean(function: Callable) -> Any:
    """The same for one that makes no array, and is called too often to count references."""
    return _njit(function, **LEAN_OPTIONS, **SUBROUTINE_OPTIONS, **_OPTIONS)


def inline(function: Callable) -> Any:
    """A `subroutine` that is always inlined, so that a loop which calls it can vectorise."""
    return subroutine(function, forceinline=True)


def kernel(*argument_types: numba.types.Type) -> Callable[[Callable], Any]:
    """Compile a function for Python to call, and keep the machine code on disk.

    With argument types it is compiled on import, for those alone. Without, it is compiled at
    each call with new types, and a read-only array counts as a new type.
    """

    def compile_function(function: Callable) -> Any:
        dispatcher = _njit(function, nogil=True, **KERNEL_OPTIONS, **_OPTIONS)
        if _config.DISABLE_JIT:
            return dispatcher
        _cache(dispatcher, function.__module__)
        if argument_types:
            dispatcher.compile(argument_types)
            dispatcher.disable_compile()
        return dispatcher

    return compile_function


def _cache(dispatcher: Any, module: str) -> None:
    """Cache beside the source, else under the home folder, else in the temporary one, or not."""
    try:
        keep_on_disk(dispatcher, _fingerprint(module))
    except RuntimeError:
        with suppress(RuntimeError, OSError, KeyError):
            _config.CACHE_DIR = _private_folder()
            keep_on_disk(dispatcher, _fingerprint(module))


@cache
def _fingerprint(module: str) -> bytes:
    """A hash of a module's source and of all that it imports from this package, however remotely.

    Numba watches a kernel's own file only, and would miss a change to a function or a constant that
    the kernel takes from another.
    """
    names = [module]
    for name in names:
        for origin, members in _IMPORT.findall(_source(name)):
            for each in origin, *(f"{origin}.{word}" for word in re.findall(r"\w+", members)):
                if each in sys.modules and each not in names:
                    names.append(each)
    return hashlib.sha256("".join(map(_source, names)).encode()).digest()


@cache
def _source(module: str) -> str:
    return Path(inspect.getfile(sys.modules[module])).read_text("utf-8")


def _private_folder() -> str:
    """The cache holds machine code, so nobody else may be able to write to it."""
    folder = Path(tempfile.gettempdir()) / f"cosmic-swarms-kernels-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return str(folder)


@inline
def sincos_turns(turns: float) -> tuple[float, float]:
    """Sine and cosine of 2π·turns, to 1e-9, from polynomials for half the angle."""
    rest = turns - np.rint(turns)
    square = rest * rest
    sine = 0.16410070006289368 + square * -0.014056607304761807
    sine = -1.1985043729638012 + square * sine
    sine = 5.100326635864738 + square * sine
    sine = -10.335425529185441 + square * sine
    sine = 6.283185307072258 + square * sine
    sine *= rest  # twice the sine
    cosine = 0.23493706849740192 + square * -0.0243959319559508
    cosine = -1.335211949366169 + square * cosine
    cosine = 4.058709154760502 + square * cosine
    cosine = -4.934802136928833 + square * cosine
    cosine = 0.9999999997791529 + square * cosine
    return sine * cosine, 1 - 0.5 * sine * sine
