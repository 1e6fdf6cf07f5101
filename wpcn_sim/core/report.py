"""What a user's scheme says of one block, when it has a system of its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.model import Allocation, Network


class OwnFrame(NamedTuple):
    """The energies of a scheme with a frame and physics of its own, in joules."""

    sent: Array
    """(M,) the joules that the BS sends in each epoch."""
    harvested: Array | None
    """(K, M) the joules that the users harvest, or None if the scheme doesn't say."""
    spent: Array | None
    """(K, M) the joules that the users spend, or None if the scheme doesn't say."""


class Planned(NamedTuple):
    """What a built-in optimum was asked for and reached, when a user's scheme called it through `Block.allocate`."""

    floors: tuple[float, ...] | None = None
    """Each user's rate floor, in bit/s/Hz."""
    each_epoch: bool = False
    """Whether the floors hold in each epoch, and not over the block."""
    duality_gap: float = 0.0


def mark_planned(allocation: Allocation, planned: Planned) -> None:
    """Note this on the allocation itself, so that it is found however the scheme returns it."""
    vars(allocation)["_planned"] = planned


def planned_of(allocation: Allocation) -> Planned:
    """What `Block.allocate` noted on an allocation, if that made it."""
    planned: Planned = vars(allocation).get("_planned", Planned())
    return planned


class Report(NamedTuple):
    """What a user's scheme says of one block. Whatever it leaves out is scored by the simulator."""

    frame: Allocation | OwnFrame
    own_rates: Array | None = None
    """(K, M) in bit/s/Hz, if the scheme has a receiver of its own. An `OwnFrame` always comes with them."""
    chosen_network: Network | None = None
    """The block with the channel that the scheme chose, if it isn't the one that was drawn."""
    notes: Mapping[str, Any] = {}
    """Values that the scheme passes on to the user's measures."""
    planned: Planned = Planned()
    """What `Block.allocate` noted on the allocation that the scheme returned."""
    changed_block: bool = False
    """Whether the scheme changed its block's attributes and then used its methods, which don't see such a change."""
