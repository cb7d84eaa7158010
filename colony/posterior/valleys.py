"""Two peaks with no real valley between them in the posterior are one mode there."""

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from colony.posterior.domains import unexplained
from colony.posterior.mixture import enclose
from colony.posterior.mode import HOT_PROBING, ModeSampler
from colony.posterior.pool import Pool
from colony.posterior.proposal import fit_proposal
from colony.posterior.target import Density
from colony.posterior.trace import Trace
from likelihood.problem import Space
from likelihood.records import Array

VALLEY_DEPTH = 0.7
"""A real valley falls to half the lower mode, as between equal Gaussians 3.3σ apart."""
TOP_QUANTILE = 0.985
"""The level of a mode. Samples miss a peak in many dimensions by as much as chords miss a pass."""
NEIGHBOURS, CHORDS = 3, 12
"""So many of the shortest chords are tried, to each of so many of the nearest modes."""
NEAR_SIGMAS = 3.0
"""Samples that lie further apart than this, in the widths of both modes, are not worth a chord."""
BODY_SHARE = 0.75
"""A mode with so much of its weight in its peak's Gaussian is joined by that part alone."""
PROBES = np.array([0.15, 0.35, 0.6, 0.85])
"""Where along a chord a valley is looked for; uneven, to miss no evenly spaced ones."""

Modes = tuple[ModeSampler, ...]


def fenced(mode: ModeSampler, density: Density, rng: Generator) -> ModeSampler:
    """Without the draws beyond a valley, which may be a neighbour's that has yet to claim them.

    Some of the draws that its claim does not explain are tried, and vouch for those near them
    that stand no further above the way there than a valley is deep.
    """
    from scipy.spatial.distance import cdist

    pool, model, size = mode.pool, mode.claim.model, len(mode.frame)
    offsets, heights, depth = pool.rows[:, :size], pool.rows[:, -1], unexplained(size)
    claimed = model.log_gaussians(offsets).max(axis=0)
    strays = np.flatnonzero(pool.owned & (heights > claimed + depth))
    trusted = np.flatnonzero(
        pool.owned & (abs(heights - claimed) < depth) & (heights > mode.claim.height - depth - size)
    )
    if not (len(strays) and len(trusted)):
        return mode
    white, logs = (
        offsets @ model.whiteners[model.log_weights.argmax()],
        pool.log_weights(mode.power),
    )
    tried = strays[np.argsort(-logs[strays] - rng.gumbel(size=len(strays)))[:CHORDS]]
    nearest = trusted[cdist(white[tried], white[trusted]).argmin(axis=1)]
    lowest = np.minimum(_lowest(offsets[nearest], offsets[tried], density)[:, -1], heights[nearest])
    gaps, owned = cdist(white[strays], white[tried]), pool.owned.copy()
    witness, reach = gaps.argmin(axis=1), np.linalg.norm(white[tried] - white[nearest], axis=1)
    floors = np.minimum(heights[strays], mode.claim.height) - depth
    owned[strays] = (gaps.min(axis=1) <= reach[witness]) & (lowest[witness] >= floors)
    return replace(mode, pool=replace(pool, owned=owned))


def neighbour(modes: Modes, index: int, density: Density, rng: Generator) -> int | None:
    """A mode that no valley parts from mode `index`, whose `density` this is, if there is one."""
    mode, space = modes[index], density.space
    others = [number for number, other in enumerate(modes) if number != index and other.known]
    if not (others and mode.known):
        return None
    peaks = np.array([modes[other].target.point for other in others])
    gaps = mode.claim.model.squared_distances(space.difference(peaks, mode.target.point))
    own = _seen_from(mode, _body(mode), space, rng)[0]
    for other in np.take(others, gaps.min(axis=0).argsort()[:NEIGHBOURS]).tolist():
        rows = _seen_from(mode, _body(_as_claimed(modes[other])), space, rng)[0]
        if _connected(own, rows, mode.frame, density):
            return other
    return None


def join(modes: Modes, first: int, second: int, space: Space, rng: Generator) -> Modes:
    """Make two modes one. The higher takes both domains, and warms up again with both shapes."""
    kept, gone = sorted([first, second])
    host, guest = modes[kept], modes[gone]
    if guest.known:
        rows, effective = _seen_from(host, guest, space, rng)
        shape = fit_proposal(host.guide.chart, host.frame, rows[:, :-1], effective, rng)
        host = host.warming_up("hot", shape.probing(HOT_PROBING), host.guide)
        host = replace(host, left=host.left - host.scouting, scouting=0, growth=np.inf)
    changed = {kept: host, gone: replace(guest, stage="joined", pool=Pool.empty(0), trace=Trace())}
    after = (changed.get(index, mode) for index, mode in enumerate(modes))
    return tuple(replace(mode, host=kept) if mode.host == gone else mode for mode in after)


def _as_claimed(mode: ModeSampler) -> ModeSampler:
    """Without the draws that its claim does not explain, which it may not have `fenced` yet."""
    pool, size = mode.pool, len(mode.frame)
    claimed = mode.claim.model.log_gaussians(pool.rows[:, :size]).max(axis=0)
    owned = pool.owned & (pool.rows[:, -1] <= claimed + unexplained(size))
    return replace(mode, pool=replace(pool, owned=owned)) if owned.any() else mode


def _body(mode: ModeSampler) -> ModeSampler:
    """A mode that is mostly its peak's Gaussian, without the rest: that may be another's slope."""
    pool, size = mode.pool.weighed(), len(mode.frame)
    excess = pool.rows[:, -1] - mode.claim.core.log_gaussians(pool.rows[:, :size])[0]
    near, logs = excess < unexplained(size), pool.log_weights()
    weights = np.exp(logs - logs.max())
    is_mostly = weights[near].sum() > BODY_SHARE * weights.sum()
    return replace(mode, pool=replace(pool, owned=pool.owned & near)) if is_mostly else mode


def _seen_from(
    viewer: ModeSampler, mode: ModeSampler, space: Space, rng: Generator
) -> tuple[Array, float]:
    """Samples of a mode as offsets from the viewer's peak and log posteriors, and their worth."""
    rows, effective = mode.pool.weighed().resampled(1, rng)
    offsets = space.difference(mode.target.point + rows[:, : space.dimension], viewer.target.point)
    return np.column_stack([offsets, rows[:, space.dimension]]), effective


def _connected(own: Array, other: Array, frame: Array, density: Density) -> bool:
    """Whether a chord leads from one mode's samples to another's through no real valley."""
    from scipy.spatial.distance import cdist

    floor = min(np.quantile(rows[:, -1], TOP_QUANTILE) for rows in (own, other)) - VALLEY_DEPTH
    shapes = [enclose(rows[:, :-1], frame, len(rows)).whiteners[0] for rows in (own, other)]
    own, other = (np.unique(rows[rows[:, -1] > floor, :-1], axis=0) for rows in (own, other))
    gaps = np.minimum(*(cdist(own @ shape, other @ shape) for shape in shapes))
    starts = gaps.min(axis=1).argsort()[:CHORDS]
    starts = starts[gaps[starts].min(axis=1) < NEAR_SIGMAS]
    ends = gaps[starts].argmin(axis=1)
    return bool(len(starts) and _lowest(own[starts], other[ends], density)[:, 0].max() > floor)


def _lowest(starts: Array, ends: Array, density: Density) -> Array:
    """The least of each column of the density along each chord."""
    chords = starts + PROBES[:, None, None] * (ends - starts)
    return density(np.concatenate(chords)).reshape(len(PROBES), len(starts), -1).min(axis=0)
