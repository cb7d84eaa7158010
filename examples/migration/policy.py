from colony.migration import Transfer


def rescue(colony, rng, patience=1):
    """An island that has stopped improving gets the champion of another."""
    for island in colony.clusters:
        donor = colony.clusters[rng.integers(len(colony.clusters))]
        if island.stagnation >= patience and donor is not island:
            yield Transfer(
                origin=donor.id,
                destination=island.id,
                organisms=donor.organisms[:1],
                copy=True,
                replace=island.organisms[-1:],
            )
