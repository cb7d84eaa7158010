"""What only Ray's private interface tells of a cluster."""


def draining_nodes() -> set[str]:
    """Those that have been told to go, by a signal or by the autoscaler."""
    from ray._private.state import state

    return set(state.get_draining_nodes())


def refused_cores() -> int | None:
    """The size of the request that the autoscaler has last found to be beyond its limits."""
    from ray.core.generated import autoscaler_pb2
    from ray.experimental.internal_kv import internal_kv_get_gcs_client

    status = internal_kv_get_gcs_client().get_cluster_status(10)
    reply = autoscaler_pb2.GetClusterStatusReply.FromString(status)  # type: ignore[attr-defined]
    for constraint in reply.autoscaling_state.infeasible_cluster_resource_constraints:
        return sum(request.count for request in constraint.resource_requests)
    return None
