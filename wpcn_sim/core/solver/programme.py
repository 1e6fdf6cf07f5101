"""What the solver is asked."""

from dataclasses import dataclass

from wpcn_sim.core.access import TDMA, Access
from wpcn_sim.core.harvesters import Curves
from wpcn_sim.core.objectives import SUM_RATE, Objective


@dataclass(frozen=True)
class Programme:
    """What to maximise, on which curves, and what may be chosen."""

    believed: Curves
    objective: Objective = SUM_RATE
    fixed_power: float | None = None
    """With one, only the times are chosen, and the budget doesn't apply."""
    stores: bool = False
    """Whether it saves energy for later epochs."""
    real_batteries: bool = False
    """Whether it then plans for the users' batteries, and not for unlimited ones."""
    each_epoch: bool = False
    """Whether the budget and the objective are those of each epoch, and not of the block."""
    harvest_time: float | None = None
    access: Access = TDMA
    own_beams: bool = False
    """Whether it chooses each epoch's transmit covariance too."""

    def is_closed_form(self, circuit_power: bool) -> bool:
        plain = self.objective == SUM_RATE and not (circuit_power or self.stores) and self.harvest_time is None
        return plain and (self.fixed_power is not None or not self.each_epoch)

    @property
    def is_decoupled(self) -> bool:
        """Whether its epochs are solved one by one. At a fixed power, a sum over the block is that too."""
        beyond_prices = self.harvest_time is not None or self.access != TDMA
        return self.each_epoch or (self.fixed_power is not None and not self.objective.fair and beyond_prices)
