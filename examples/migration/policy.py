from colony.migration import Transfer


def courtship(colony, rng, chance=1.0):
    """Each cluster breeds with the champion of a fitter one."""
    for rank, cluster in enumerate(colony.clusters):
        if rank > 0 and rng.random() < chance:
            suitor = colony.clusters[rng.integers(rank)]
            yield Transfer(
                origin=suitor.id,
                destination=cluster.id,
                organisms=suitor.organisms[:1],
                copy=True,
                breed=True,
            )
