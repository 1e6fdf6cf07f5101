"""What users can really spend, when energy waits in batteries of some capacity.

In each epoch a level becomes min(level + harvested, capacity), and then falls by what is asked, or to 0. That is a map
level → clip(level + rise, low, high), and two such maps make one of the same form. So no loop over epochs is needed.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask

_Map = tuple[Array, Array, Array]
_PIECES = 16
"""A random walk has this many times the variance in a block that it has in such a piece of it."""
_SAME_LEVEL, _ROUNDING = 1e-3, 1e-6


class Flows(NamedTuple):
    """(K, M) energies: the level as each epoch starts, and what is spent in it. `spilled` is (K,), for the block."""

    level: Array
    spent: Array
    spilled: Array
    untested: Mask
    """(K,) finite batteries that the block moved up and down, but never across their whole capacity."""


def flows(harvested: Array, asked: Array | None, capacity: Array) -> Flows:
    """The block's cyclic steady state, for a (K, 1) capacity that may be infinite. Without `asked`, all is spent."""
    if asked is None:
        spent = np.minimum(harvested, capacity)
        return Flows(np.zeros_like(spent), spent, (harvested - spent).sum(axis=1), np.zeros(len(spent), dtype=np.bool_))
    # No user can ever spend more than the block's harvest. The cap keeps a huge request from swamping the sums.
    total = harvested.sum(axis=1, keepdims=True)
    asked = np.minimum(asked, np.where(capacity < np.inf, capacity, 2 * total + 1))
    rise, low, high = _prefixes((harvested - asked, np.zeros_like(asked), capacity - asked))
    net = rise[:, -1:]
    # A battery that gains on the whole starts as full as it can end; an unlimited one as low as will do.
    fullest = np.where(capacity < np.inf, high[:, -1:], -np.minimum(rise.min(axis=1, keepdims=True), 0.0))
    start = np.where(net >= 0, fullest, low[:, -1:])
    level = np.hstack([start, np.clip(start + rise[:, :-1], low[:, :-1], high[:, :-1])])
    spent = np.minimum(np.minimum(level + harvested, capacity), asked)
    untested = (high[:, -1] - low[:, -1] > _SAME_LEVEL * capacity[:, 0]) & _wanders(rise, total[:, 0])
    return Flows(level, spent, np.maximum(total[:, 0] - spent.sum(axis=1), 0.0), untested)


def _wanders(rise: Array, total: Array) -> Mask:
    """Whether each level draws on its starting charge, and strays further the longer it runs, as a random walk does."""
    swing = np.ptp(rise, axis=1)
    pieces = np.array_split(rise, min(_PIECES, rise.shape[1]), axis=1)
    grows = rise.var(axis=1) > 2 * np.mean([piece.var(axis=1) for piece in pieces], axis=0)
    wanders: Mask = grows & (swing > 2 * np.abs(rise[:, -1])) & (rise.min(axis=1) < -_ROUNDING * total)
    return wanders


def _then(first: _Map, second: _Map) -> _Map:
    rise, low, high = second
    return first[0] + rise, np.clip(first[1] + rise, low, high), np.clip(first[2] + rise, low, high)


def _every_other(maps: _Map, start: int, count: int) -> _Map:
    rise, low, high = (part[:, start : start + 2 * count : 2] for part in maps)
    return rise, low, high


def _prefixes(maps: _Map) -> _Map:
    """For each epoch, the one map that does all the maps up to it. Pairing neighbours makes the work linear."""
    epochs = maps[0].shape[1]
    if epochs == 1:
        return maps
    pairs, rest = epochs // 2, (epochs - 1) // 2
    odd = _prefixes(_then(_every_other(maps, 0, pairs), _every_other(maps, 1, pairs)))
    even = _then((odd[0][:, :rest], odd[1][:, :rest], odd[2][:, :rest]), _every_other(maps, 2, rest))
    rise, low, high = (part.copy() for part in maps)
    for whole, at_odd, at_even in zip((rise, low, high), odd, even, strict=True):
        whole[:, 1::2], whole[:, 2::2] = at_odd, at_even
    return rise, low, high
