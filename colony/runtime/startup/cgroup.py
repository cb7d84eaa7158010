"""The cores and memory that a container or a scheduler allows, often far below the host's."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def cores(root: Path = Path("/")) -> float:
    """Infinite if there is no quota."""
    quotas = [math.inf]
    for folder in _folders("cpu", root):
        numbers = _numbers(folder, "cpu.max") or _numbers(
            folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(numbers) == 2 and numbers[0] > 0:
            quotas.append(numbers[0] / numbers[1])
    return min(quotas)


def memory_bytes(root: Path = Path("/")) -> float:
    """Infinite if there is no limit."""
    names = "memory.max", "memory.limit_in_bytes"
    folders = _folders("memory", root)
    return min(
        (n for folder in folders for name in names for n in _numbers(folder, name)),
        default=math.inf,
    )


def _folders(controller: str, root: Path) -> Iterator[Path]:
    """This process's group and all above it, of either version. Slurm sets its limits midway."""
    lines: list[str] = []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for each in group, *group.parents:
                yield root / "sys/fs/cgroup" / controllers / each


def _numbers(folder: Path, *names: str) -> list[int]:
    """The list is empty if a file is missing, or says "max"."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
