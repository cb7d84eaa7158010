"""What is written to a worker's standard output and error, by Python, C or a child process."""

import ctypes
import fcntl
import os
import tempfile
import threading
import time
from collections.abc import Callable

FLUSH_SECONDS = 0.2
MOST_BYTES = 2**18
"""One flush sends at most this much, the end of the text, and empties a file that is longer."""


class _Spool:
    """A file without a name. A pipe would block for good any C code that fills it under the GIL."""

    def __init__(self, send: Callable[[str], None]) -> None:
        self._send, self._sent, self._lock = send, 0, threading.Lock()
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        fcntl.fcntl(self.file, fcntl.F_SETFL, os.O_APPEND)  # Writers then follow a truncation.

    def flush(self) -> None:
        with self._lock:
            descriptor = self.file.fileno()
            size = os.fstat(descriptor).st_size
            start = max(self._sent, size - MOST_BYTES)
            text = os.pread(descriptor, max(size - start, 0), start).decode(errors="replace")
            if start > self._sent:
                text = f"[{start - self._sent:,} bytes are left out]\n{text}"
            self._sent = size
            if size > MOST_BYTES:
                os.ftruncate(descriptor, 0)
                self._sent = 0
            if text:
                self._send(text)

    def keep_flushing(self) -> None:
        while True:
            time.sleep(FLUSH_SECONDS)
            self.flush()


_spools: list[_Spool] = []
_C_LIBRARY = ctypes.CDLL(None)


def divert(send: Callable[[str], None] | None) -> None:
    """From now on, give it all to `send`, or else drop it."""
    if send is None:
        target = os.open(os.devnull, os.O_WRONLY)
    else:
        _spools.append(spool := _Spool(send))
        threading.Thread(target=spool.keep_flushing, name="prints", daemon=True).start()
        target = spool.file.fileno()
    for descriptor in 1, 2:
        os.dup2(target, descriptor)


def flush() -> None:
    """To be called before any answer after which the worker may be ended."""
    for spool in _spools:
        _C_LIBRARY.fflush(None)
        spool.flush()
