"""Bisection for many epochs at once, on a positive unknown that may span many decades."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Mask


class Bracket(NamedTuple):
    """(n,) positive ends, with the wanted point between them."""

    low: Array
    high: Array


def bisect(lies_above: Callable[[Array], Mask], bracket: Bracket, halvings: int) -> Bracket:
    """Halve each bracket's logarithm so many times. `lies_above(x)` says where the wanted point is above x."""
    low, high = bracket
    for _ in range(halvings):
        middle = np.sqrt(low * high)
        above = lies_above(middle)
        low = np.where(above, middle, low)
        high = np.where(above, high, middle)
    return Bracket(low, high)
