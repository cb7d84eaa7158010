"""A shorter way through Numba for functions that only kernels call.

Numba optimises every function and makes machine code of it, and then does both again inside each
of its callers. Here a function stays in LLVM's language until a kernel links it in. That rests on
private names, so with a Numba that lacks them the usual way is taken.
"""

import copy
from typing import Any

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
