"""How kernels are compiled, and trigonometry that vectorises.

A loop that calls the C library's sine stays scalar; one that calls `sincos_turns` does not.
"""

import getpass
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.runtime import rtsys

from likelihood.errors import SearchError
from likelihood.lisa.compiling import announce_compiling
from likelihood.lisa.shortcuts import PIPELINE, hasten_compiling

announce_compiling()
hasten_compiling()

_njit: Any = numba.njit  # Numba's annotations lack some options
_config: Any = numba.config

# Sums may be reordered, or they would not vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
}


def readonly(dimensions: int, element: numba.types.Type = numba.float64) -> numba.types.Array:
    """For signatures: a C-contiguous array that may be a read-only view of shared memory."""
    return numba.types.Array(element, dimensions, "C", readonly=True)


def writable(dimensions: int) -> numba.types.Array:
    return numba.types.Array(numba.float64, dimensions, "C")


def subroutine(function: Callable, forceinline: bool = False) -> Any:
    """Compile a function that only kernels call."""
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _njit(
        function, forceinline=forceinline, pipeline_class=PIPELINE, **unwrapped, **_OPTIONS
    )


def inline(function: Callable) -> Any:
    """The same, and always inlined, so that a loop which calls it can vectorise."""
    return subroutine(function, forceinline=True)


def kernel(*argument_types: numba.types.Type) -> Callable[[Callable], Any]:
    """Compile a function for Python to call, and keep the machine code on disk.

    With argument types it is compiled on import, for those alone. Without, it is compiled at
    each call with new types, and a read-only array counts as a new type.
    """

    def compile_function(function: Callable) -> Any:
        dispatcher = _njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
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
        dispatcher.enable_caching()
    except RuntimeError:
        try:
            _config.CACHE_DIR = _private_folder()
            dispatcher.enable_caching()
        except (RuntimeError, OSError, KeyError):
            return
    # Numba watches the kernel's own file only, and would miss a change to what it calls.
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is None or not hasattr(index, "_source_stamp"):
        raise SearchError(
            f"Numba {numba.__version__} keeps its cache in a way that this release does not know, "
            "so outdated kernels could be loaded: install an earlier Numba"
        )
    index._source_stamp = _fingerprint(module)
    if hasattr(dispatcher._cache, "_load_overload"):
        dispatcher._cache.load_overload = partial(_load, dispatcher._cache)


def _load(cache: Any, signature: object, context: object) -> object:
    """Numba would first import its whole compiler and SciPy, which machine code does not need."""
    rtsys.initialize(context)
    with suppress(OSError):
        return cache._load_overload(signature, context)
    return None


def _fingerprint(module: str) -> str:
    """A hash of a module's source, and of every module of this package that it draws on."""
    names = [module]
    for name in names:
        for value in list(vars(sys.modules[name]).values()):
            origin = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if str(origin).startswith("likelihood.") and origin not in names:
                names.append(origin)
    sources = (Path(inspect.getfile(sys.modules[name])).read_bytes() for name in sorted(names))
    return hashlib.sha256(b"".join(sources)).hexdigest()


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
