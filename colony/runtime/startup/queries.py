"""What only Ray's private interface tells of a cluster."""

import sys


def draining_nodes() -> set[str]:
    """Those that have been told to go, by a signal or by the autoscaler."""
    from ray._private.state import state

    return set(state.get_draining_nodes())


def most_cores() -> int:
    """The autoscaler's ceiling, if it has published one."""
    from ray._private.state import state

    return int((state.get_max_resources_from_cluster_config() or {}).get("CPU") or sys.maxsize)
