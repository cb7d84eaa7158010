"""Shorter ways through Numba's compiler, taken for our own kernels alone.

`PIPELINE` rests on private names. With a Numba that lacks them, it is the usual one.
"""

import copy
import gc
import hashlib
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event, serialize, types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from likelihood.files.atomic import write_atomically

_SKIPPED = ("_optimize_final_module", "_finalize_final_module")


class _Source(JITCodeLibrary):
    """The passes over single functions stay, since kernels are a fifth slower without them."""

    def _optimize_final_module(self) -> None: ...

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ToSource(Compiler):
    def define_pipelines(self) -> list[Any]:
        codegen = copy.copy(self.state.targetctx.codegen())
        codegen.set_env = lambda *_: None  # It writes into machine code, of which there is none.
        self.state.library = _Source(codegen, self.state.func_id.func_qualname)
        return super().define_pipelines()


PIPELINE = _ToSource if all(hasattr(JITCodeLibrary, name) for name in _SKIPPED) else Compiler
"""For functions that only kernels call, which stay in LLVM's language until they are linked in.

Numba would optimise each and make machine code of it, and then do both again inside its callers.
"""


def keep_on_disk(dispatcher: Any, fingerprint: bytes) -> None:
    """Cache a kernel whose source has this hash. Raises RuntimeError if no folder is writable."""
    dispatcher._cache = _SealedCache(dispatcher.py_func, fingerprint)


class _SealedCache(FunctionCache):
    """One file for each signature and processor, sealed with a hash of its source and its content.

    Numba's own cache vouches for machine code in a second file, which it writes first, so a failed
    write leaves old code under a new stamp. Here a file that cannot be written, or does not match
    its seal, only means that the kernel is compiled again.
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
            seal, _, code = self._file(signature, context.codegen()).read_bytes().partition(b" ")
            if seal == self._seal(code):
                # Numba would first import its whole compiler and SciPy, which this does not need.
                rtsys.initialize(context)
                return self._impl.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if self._impl.check_cachable(result):
                code = serialize.dumps(self._impl.reduce(result))
                file = self._file(signature, result.codegen)
                write_atomically(file, self._seal(code) + b" " + code, durable=False)


def is_ours(raised: event.Event) -> bool:
    return raised.data["dispatcher"].__module__.startswith("likelihood.")


def hasten_compiling() -> None:
    event.register("numba:compile", _Haste())


class _Haste(event.Listener):
    """It acts from the start of a kernel to its end, while Numba lets no other thread compile."""

    def __init__(self) -> None:
        self._depth, self._measures = 0, ExitStack()

    def on_start(self, raised: event.Event) -> None:
        if not self._depth and is_ours(raised):
            self._measures.enter_context(_without_collections())
            self._measures.enter_context(_remembering_signatures())
        self._depth += is_ours(raised)

    def on_end(self, raised: event.Event) -> None:
        self._depth -= is_ours(raised)
        if not self._depth:
            self._measures.close()


@contextmanager
def _without_collections() -> Iterator[None]:
    """Numba makes so many lasting objects that looking for garbage takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _remembering_signatures() -> Iterator[None]:
    """Numba tries all that `+` could mean at each sum, and again in each round of its inference."""
    kind: Any = types.Function
    resolve, known = kind.get_call_type, {}

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        key = function, context, tuple(arguments), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    kind.get_call_type = remembered
    try:
        yield
    finally:
        kind.get_call_type = resolve
