"""A user's function as a measure, and what it is given."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.measures.scored import Scored
from wpcn_sim.core.measures.supplied import Reading, SuppliedMeasure
from wpcn_sim.core.model import Allocation
from wpcn_sim.core.scoring import Score
from wpcn_sim.errors import InputError
from wpcn_sim.user_code.block import Block, draws_of
from wpcn_sim.user_code.calls import Call

_LARGEST = 1e100
"""The square of a larger value, which its interval needs, could overflow."""


class Outcome:
    """What one scheme did in one block of M epochs, for K users. Its arrays are copies, for this measure alone.

    Attributes:
        block: the `Block`. In a run, its `rng` gives the same numbers to every measure of every scheme.
        allocation: what the scheme decided.
        rates: (M, K) in bit/s/Hz, on the true curve and with the real batteries.
        harvested: (M, K) joules that left the harvesters, before any battery overflowed.
        spent: (M, K) joules that the users gave out. Without batteries or `user_energy`, that is all they harvested.

    To test a measure, build one from a block and an allocation.

    >>> from wpcn_sim import Linear
    >>> block = Block([[1e-6]], Linear(0.5), noise_power=1e-12, average_power=2)
    >>> Outcome(block, block.allocate(allocator="equal_time")).harvested   # 0.5 · 1e-6 · 2 W, for half a second.
    array([[5.e-07]])
    """

    def __init__(self, block: Block, allocation: Allocation) -> None:
        if not isinstance(block, Block):
            raise InputError(f"an Outcome needs a wpcn_sim.Block and then an Allocation, not {type(block).__name__}")
        self._hold(block, allocation, block._score(allocation))

    @classmethod
    def _of(cls, scored: Scored) -> Self:
        """The outcome that a run gives a measure."""
        block = Block._of(scored.network, scored.setting.curves, draws_of(scored.network).for_measures())
        outcome = cls.__new__(cls)
        outcome._hold(block, scored.allocation, scored.score)
        return outcome

    def _hold(self, block: Block, allocation: Allocation, score: Score) -> None:
        self.block = block
        self.allocation = copy.deepcopy(allocation)
        self.rates: Array = score.rates.T.copy()
        self.harvested: Array = score.harvest.T * block._network.devices.epoch_duration
        self.spent: Array = (score.flows.spent.T if score.flows else self.harvested).copy()


@dataclass(frozen=True)
class OwnMeasure(SuppliedMeasure):
    """A function of an `Outcome`."""

    call: Call

    @property
    def portable(self) -> bool:
        return self.call.portable

    def __call__(self, scored: Scored) -> Reading:
        outcome = Outcome._of(scored)
        source = outcome.block.rng.bit_generator
        state_before = source.state
        values = _checked(self.call(outcome))
        trials = _trials(values, scored) if values.dtype == bool else 0
        return Reading(float(values.mean(dtype=np.float64)), trials, drew=source.state != state_before)


def _checked(returned: Any) -> NDArray[Any]:
    """What a measure returned, as an array of finite numbers or of truth values."""
    if np.ma.isMaskedArray(returned):
        returned = returned.compressed()
    try:
        values = np.asarray(returned)
    except ValueError:
        raise InputError("returned a list of unequal parts; return one number, or one array") from None
    if values.dtype.kind == "c":
        raise InputError("returned complex numbers; return their `abs` or their real part")
    if values.dtype.kind not in "biuf":
        raise InputError(f"must return a number or an array of numbers, not {type(returned).__name__}")
    if values.size == 0:
        raise InputError("returned an empty array, which has no mean; return a number for this case")
    usable = np.abs(values.astype(np.float64)) <= _LARGEST
    if not usable.all():
        index = np.unravel_index(usable.argmin(), usable.shape)
        where = f" at index {list(map(int, index))}" if index else ""
        raise InputError(
            f"returned {values[index]}{where}, but its values must be finite (and below {_LARGEST:g}); "
            "look for a division by 0 or a logarithm of 0, and return a number for that case"
        )
    return values


def _trials(truths: NDArray[Any], scored: Scored) -> int:
    """An epoch is one trial, since its users share its fate. One truth value for each user is one for the block."""
    if truths.shape[:1] == (scored.epochs,):
        return scored.epochs
    return min(max(truths.size // scored.users, 1), scored.epochs)
