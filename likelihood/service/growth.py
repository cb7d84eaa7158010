"""Noticing that a process's memory keeps growing, as a likelihood with a leak makes it."""

import psutil

LEAST_GROWTH = 2**29
"""In bytes. It must also be as much as the process held after its first call."""
RISES = 8
"""Tables that are loaded on demand come in fewer steps."""
LEAST_RISE = 2**20


class Growth:
    def __init__(self) -> None:
        self._process, self._first, self._highest, self._rises = psutil.Process(), 0, 0, 0

    def is_leak(self) -> bool:
        """Measure after some calls. Memory that is shared with other processes does not count."""
        memory = self._process.memory_info()
        if (own := memory.rss - memory.shared) > self._highest + LEAST_RISE:
            self._first, self._highest, self._rises = self._first or own, own, self._rises + 1
        return self._rises > RISES and own - self._first > max(LEAST_GROWTH, self._first)
