"""All that rests on Numba's private names: a safe cache, and shorter ways through its compiler.

Each part is left out if a release of Numba has moved its names. Our kernels are then compiled more
slowly or more often, but they work.
"""

import copy
import gc
import hashlib
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from likelihood.files.atomic import write_atomically

KERNEL_OPTIONS: dict[str, Any] = {}
SUBROUTINE_OPTIONS: dict[str, Any] = {}
"""For `numba.njit`: they leave out the wrappers and the machine code that nothing would call."""

LEAN_OPTIONS: dict[str, Any] = {}
"""They also leave out the counting of references to arrays, in code that makes none."""
before_compiling: list[Callable[[], object]] = []
"""Each is called, and removed, when one of our kernels is next missing from the cache."""

_cache_class: Any = None
_MOVED = ImportError, AttributeError, TypeError, KeyError


def keep_on_disk(dispatcher: Any, fingerprint: bytes) -> None:
    """Cache a kernel whose source has this hash. Raises RuntimeError if no folder is writable."""
    with suppress(*_MOVED):
        dispatcher._cache = _cache_class(dispatcher.py_func, fingerprint)


with suppress(*_MOVED):
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps

    class _SealedCache(FunctionCache):
        """One file for each signature and processor, sealed with a hash of its source and content.

        Numba's own cache vouches for machine code in a second file, which it writes first, so a
        failed write leaves old code under a new stamp. Here a file that cannot be written, or does
        not match its seal, only means that the kernel is compiled again.
        """

        def __init__(self, function: Any, fingerprint: bytes) -> None:
            super().__init__(function)
            self._origin = fingerprint + f"{numba.__version__} {np.__version__}".encode()

        def _file(self, signature: Any, codegen: Any) -> Path:
            key = hashlib.sha256(repr(self._index_key(signature, codegen)).encode()).hexdigest()
            return Path(self.cache_path, f"{self._impl.filename_base}.{key[:16]}.nbc")

        def _seal(self, code: bytes) -> bytes:
            return hashlib.sha256(self._origin + code).hexdigest().encode()

        def load_overload(self, signature: Any, context: Any) -> Any:
            with suppress(Exception):
                seal, code = self._file(signature, context.codegen()).read_bytes().split(b" ", 1)
                if seal == self._seal(code):
                    # Numba would first import its whole compiler and SciPy, which is needless.
                    rtsys.initialize(context)
                    return self._impl.rebuild(context, pickle.loads(code))
            return None

        def save_overload(self, signature: Any, result: Any) -> None:
            with suppress(Exception):
                if self._impl.check_cachable(result):
                    code = dumps(self._impl.reduce(result))
                    file = self._file(signature, result.codegen)
                    write_atomically(file, self._seal(code) + b" " + code, durable=False)

    # Methods of other names would leave Numba's own, which do not know the fingerprint, in use.
    if {"load_overload", "save_overload"} <= set(dir(FunctionCache)):
        _cache_class = _SealedCache


with suppress(*_MOVED):
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
    from numba.core.compiler import Compiler
    from numba.core.cpu import CPUTargetOptions

    class _Unlinked(JITCodeLibrary):
        """A subroutine that stays in LLVM's language until it is linked into a kernel.

        Numba would optimise it and make machine code of it, and then do both again in each caller.
        The passes over single functions stay, since kernels are a fifth slower without them.
        """

        def _optimize_final_module(self) -> None: ...

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class _SubroutineCompiler(Compiler):
        def define_pipelines(self) -> list[Any]:
            with suppress(*_MOVED):
                codegen = copy.copy(self.state.targetctx.codegen())
                codegen.set_env = lambda *_: None  # It writes into machine code, and there is none.
                self.state.library = _Unlinked(codegen, self.state.func_id.func_qualname)
            return super().define_pipelines()

    _NEEDED = {"no_cfunc_wrapper", "no_cpython_wrapper", "set_env", "_finalized"}
    _NEEDED |= {"_optimize_final_module", "_finalize_final_module"}
    if _NEEDED.issubset(dir(CPUTargetOptions) + dir(JITCodeLibrary) + dir(JITCPUCodegen)):
        KERNEL_OPTIONS["no_cfunc_wrapper"] = True
        SUBROUTINE_OPTIONS.update(
            KERNEL_OPTIONS, no_cpython_wrapper=True, pipeline_class=_SubroutineCompiler
        )
    if hasattr(CPUTargetOptions, "_nrt"):
        LEAN_OPTIONS["_nrt"] = False


with suppress(*_MOVED):
    from numba.core import event

    class _Listener(event.Listener):
        """It acts from the start of a kernel to its end, while no other thread may compile."""

        def __init__(self) -> None:
            self._depth, self._undo = 0, ExitStack()

        def on_start(self, raised: event.Event) -> None:
            with suppress(*_MOVED):
                if self._depth or raised.data["dispatcher"].__module__.startswith("likelihood."):
                    self._depth += 1
                if self._depth == 1:
                    while before_compiling:
                        before_compiling.pop(0)()
                    _hasten(self._undo)

        def on_end(self, raised: event.Event) -> None:
            self._depth = max(self._depth - 1, 0)
            if not self._depth:
                self._undo.close()

    event.register("numba:compile", _Listener())


def _hasten(undo: ExitStack) -> None:
    """Pause the garbage collector and remember resolved signatures, until `undo` is closed.

    Numba makes so many lasting objects that looking for garbage takes a tenth of its time. It also
    tries all that `+` could mean at each sum, and again in each round of its type inference.
    """
    if gc.isenabled():
        gc.disable()
        undo.callback(gc.enable)
    kind: Any = numba.types.Function
    resolve, known = kind.get_call_type, {}

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        key = function, context, tuple(arguments), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    kind.get_call_type = remembered
    undo.callback(setattr, kind, "get_call_type", resolve)
