"""Checking a policy's orders against what it was shown, before any of them is carried out."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from numbers import Real

import numpy as np

from colony.coordination.migration.options import is_whole
from colony.coordination.migration.policy import (
    ColonyView,
    Found,
    PolicyOrder,
    Reheat,
    Retire,
    Share,
    Split,
    Transfer,
)

MOST_ORDERS = 100_000
MOST_ORGANISMS = 2000
"""Copies may not swell a cluster beyond this."""
USUAL_SCALE = 0.01
"""The first steps of a cluster that a policy founds, in widths of the box."""


class Impossible(Exception):
    """Its text goes on from "Migration policy NAME"."""


def vetted(returned: object, view: ColonyView) -> list[PolicyOrder]:
    """All of a policy's orders, in plain types that it no longer holds, if each is possible."""
    if returned is None:
        return []
    if isinstance(returned, PolicyOrder):
        returned = [returned]
    if isinstance(returned, str) or not isinstance(returned, Iterable):
        raise Impossible(f"returned {returned!r:.80}, not a list of orders")
    checks, orders = _Round(view), list[PolicyOrder]()
    for order in returned:
        if not isinstance(order, PolicyOrder):
            raise Impossible(f"returned {order!r:.80}, which is no order of colony.migration")
        try:
            orders.append(checks.admit(order))
        except Impossible as cause:
            raise Impossible(f"ordered {order!r:.200}, but {cause}") from None
        if len(orders) > MOST_ORDERS:
            raise Impossible(f"gave more than {MOST_ORDERS:,} orders in one round")
    return orders


class _Round:
    """What one policy's earlier orders of this round have used up."""

    def __init__(self, view: ColonyView) -> None:
        self._space = view.space
        self._members = {cluster.id: cluster.organisms for cluster in view.clusters}
        self._leaving: defaultdict[int, set[int]] = defaultdict(set)
        self._replaced: defaultdict[int, set[int]] = defaultdict(set)
        self._copies: Counter[int] = Counter()

    def admit(self, order: PolicyOrder) -> PolicyOrder:
        match order:
            case Found():
                return self._founding(order)
            case Split():
                cluster = self._cluster(order.cluster)
                if not (leavers := self._organisms(order.organisms, cluster, "organisms")):
                    raise Impossible("that moves nobody")
                self._leave(cluster, leavers)
                return Split(cluster, leavers)
            case Reheat():
                if not (isinstance(order.heat, Real) and 1 <= float(order.heat) < math.inf):
                    raise Impossible("the heat must be a finite number of at least 1")
                return Reheat(self._cluster(order.cluster), float(order.heat))
            case Retire():
                return Retire(self._cluster(order.cluster))
        return self._between_two(order)

    def _founding(self, order: Found) -> Found:
        space, size = self._space, self._space.dimension
        try:
            points = np.array(order.points, dtype=float, ndmin=2)
            scale = USUAL_SCALE * space.widths if order.scale is None else order.scale
            scale = np.broadcast_to(np.array(scale, dtype=float), size).copy()
        except (TypeError, ValueError):
            raise Impossible(f"points and scale must be numbers, for {size} axes") from None
        if points.shape[1:] != (size,) or not 0 < len(points) <= MOST_ORGANISMS:
            raise Impossible(f"points must have shape (n, {size}), with n up to {MOST_ORGANISMS}")
        if not np.isfinite(points).all() or not space.contains(points := space.wrap(points)).all():
            raise Impossible("a point lies outside the bounds; `space.clip` brings it back")
        if not (np.isfinite(scale) & (scale > 0)).all():
            raise Impossible("the scale must be positive")
        return Found(points, scale)

    def _between_two(self, order: Transfer | Share) -> Transfer | Share:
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
