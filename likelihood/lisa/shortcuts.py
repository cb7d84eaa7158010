"""Shorter ways through Numba's compiler, taken for our own kernels alone.

`PIPELINE` rests on private names. With a Numba that lacks them, it is the usual one.
"""

import copy
import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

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
