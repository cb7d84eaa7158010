"""Checking a policy's orders against what it was shown, before any of them is carried out."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from colony.coordination.migration.options import is_whole
from colony.coordination.migration.policy import ColonyView, Share, Transfer

MOST_ORDERS = 100_000
MOST_ORGANISMS = 2000
"""Copies may not swell a cluster beyond this."""


class Impossible(Exception):
    """Its text goes on from "Migration policy NAME"."""


def vetted(returned: object, view: ColonyView) -> list[Transfer | Share]:
    """All of a policy's orders, in plain types that it no longer holds, if each is possible."""
    if returned is None:
        return []
    if isinstance(returned, Transfer | Share):
        returned = [returned]
    if isinstance(returned, str) or not isinstance(returned, Iterable):
        raise Impossible(f"returned {returned!r:.80}, not a list of orders")
    ledger, orders = _Ledger(view), list[Transfer | Share]()
    for order in returned:
        if not isinstance(order, Transfer | Share):
            raise Impossible(f"returned {order!r:.80}, which is neither a Transfer nor a Share")
        try:
            orders.append(ledger.admit(order))
        except Impossible as cause:
            raise Impossible(f"ordered {order!r:.200}, but {cause}") from None
        if len(orders) > MOST_ORDERS:
            raise Impossible(f"gave more than {MOST_ORDERS:,} orders in one round")
    return orders


class _Ledger:
    """What one policy's earlier orders of this round have used up."""

    def __init__(self, view: ColonyView) -> None:
        self._members = {cluster.id: cluster.organisms for cluster in view.clusters}
        self._leaving: defaultdict[int, set[int]] = defaultdict(set)
        self._replaced: defaultdict[int, set[int]] = defaultdict(set)
        self._copies: Counter[int] = Counter()

    def admit(self, order: Transfer | Share) -> Transfer | Share:
        origin, destination = self._cluster(order.origin), self._cluster(order.destination)
        if origin == destination:
            raise Impossible("the origin is the destination")
        if isinstance(order, Share):
            return Share(origin, destination)
        migrants = self._organisms(order.organisms, origin, "organisms")
        replaced = self._organisms(order.replace, destination, "replace")
        if not migrants:
            raise Impossible("that moves nobody")
        if not all(isinstance(flag, bool | np.bool_) for flag in (order.copy, order.breed)):
            raise Impossible("copy and breed must be True or False")
        self._replaced[destination].update(replaced)
        if order.copy:
            self._grow(destination, len(migrants))
        else:
            self._leave(origin, migrants)
        copy, breed = bool(order.copy), bool(order.breed)
        return Transfer(origin, destination, migrants, copy, replaced, breed)

    def _cluster(self, given: int) -> int:
        if not is_whole(given) or given not in self._members:
            raise Impossible(f"{given!r:.40} is not the id of a cluster in the view")
        return int(given)

    def _organisms(self, given: object, cluster: int, field: str) -> tuple[int, ...]:
        try:
            ids = tuple(given)  # type: ignore[arg-type, var-annotated]
        except TypeError:
            raise Impossible(f"{field} must be a list of ids") from None
        members = set(self._members[cluster])
        for each in ids:
            if not is_whole(each) or each not in members:
                raise Impossible(f"{each!r:.40} is not the id of an organism of cluster {cluster}")
        if len(set(ids)) < len(ids):
            raise Impossible(f"{field} lists an organism twice")
        return tuple(map(int, ids))

    def _grow(self, cluster: int, count: int) -> None:
        self._copies[cluster] += count
        growth = self._copies[cluster] - len(self._replaced[cluster])
        if growth > 0 and len(self._members[cluster]) + growth > MOST_ORGANISMS:
            raise Impossible(f"copies may not swell a cluster beyond {MOST_ORGANISMS} organisms")

    def _leave(self, cluster: int, migrants: tuple[int, ...]) -> None:
        leaving = self._leaving[cluster]
        if leaving.intersection(migrants):
            raise Impossible("it had already sent one of those organisms elsewhere")
        leaving.update(migrants)
        if len(leaving) == len(self._members[cluster]):
            raise Impossible("that would leave the origin empty")
