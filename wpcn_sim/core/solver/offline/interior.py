"""Mehrotra's interior-point method for the offline problem, with each epoch's power restricted to a menu.

Energies are mean powers over an epoch. Each epoch has these constraints, with their prices:

    ν    Σ charging + idle + Σ slot = 1
    a    capacity − room = level + harvest − spill
    c    capacity − room = radiated + p_c·slot + the next level

The prices λ of the budget and, with fairness, w of each user's rate hold for the whole block. Only neighbouring epochs
share a variable, so Newton's system in the prices is banded, with those and the first level as its border.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array
from wpcn_sim.core.objectives import Objective
from wpcn_sim.core.solver.offline.banded import Bordered
from wpcn_sim.core.solver.priced.response import Menu
from wpcn_sim.core.solver.tolerances import SMALL_DIVISOR

_MOST_STEPS = 150
# The rates are curved, so a step stays further from the edge, and μ falls less, than in a linear program.
_TO_THE_EDGE, _LEAST_CENTRING = 0.93, 0.05


class Variables(NamedTuple):
    """The variables, or anything shaped like them: (V, M), (M,), and (K, M) for the rest."""

    charging: Array
    idle: Array
    slot: Array
    radiated: Array
    level: Array
    room: Array
    spill: Array


class Iterate(NamedTuple):
    """`x` holds a `Variables`, and `z` its reduced costs. `local` is (2K + 1, M): a, ν and c. `shared` is w, then λ."""

    x: Array
    z: Array
    local: Array
    shared: Array
    slack: Array
    """Of each user's rate, and of the budget."""


class Interior:
    def __init__(self, menu: Menu, capacity: Array, objective: Objective) -> None:
        """The menu's yields are harvested powers. `capacity` is (K, 1)."""
        block = menu.block
        self.menu, self.capacity, self.objective = menu, capacity, objective
        self.users, self.options, self.epochs = menu.yields.shape
        self.gains: Array = block.uplink / block.limits.noise_power
        self.circuit = np.zeros((self.users, 1)) if block.circuit is None else block.circuit
        self._searched = slice(None) if objective.fair else slice(-1, None)

    def plan(self, values: Array) -> Variables:
        """Views of the rows of `values`."""
        return Variables(
            values[: self.options], values[self.options], *values[self.options + 1 :].reshape(5, self.users, -1)
        )

    def prices(self, local: Array) -> tuple[Array, Array, Array]:
        """a, ν and c."""
        return local[: self.users], local[self.users], local[self.users + 1 :]

    def steps(self) -> Iterator[tuple[Iterate, float]]:
        """Ever better points, each with the share of the objective that it is from complementary."""
        point = self._start()
        with suppress(np.linalg.LinAlgError, FloatingPointError):  # Rounding has had the last word.
            for _ in range(_MOST_STEPS):
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    point, worth = self._step(point)
                yield point, self._products(point) / worth

    def _products(self, point: Iterate) -> float:
        return float(np.vdot(point.x, point.z) + (point.shared @ (point.slack * self._free)))

    @property
    def _free(self) -> Array:
        return np.append(np.full(self.users, float(self.objective.fair)), 1.0)

    def _slopes(self, x: Variables) -> tuple[Array, Array, Array]:
        """Each rate's slopes in the slot and in the radiated energy, and the radiated power."""
        power = x.radiated / x.slot
        snr = self.gains * power
        return np.log1p(snr) - snr / (1 + snr), self.gains / (1 + snr), power

    def _uses(self, values: Array, by_slot: Array, by_energy: Array) -> tuple[Array, Array]:
        """What the variables take of each constraint. A rate counts as negative use."""
        x = self.plan(values)
        harvest = np.einsum("vm,kvm->km", x.charging, self.menu.yields)
        time = x.charging.sum(axis=0) + x.idle + x.slot.sum(axis=0)
        spent = x.radiated + self.circuit * x.slot + np.roll(x.level, -1, axis=1) + x.room
        rates = np.einsum("km,km->k", by_slot, x.slot) + np.einsum("km,km->k", by_energy, x.radiated)
        shared = np.append(-rates, np.vdot(x.charging, self.menu.power))
        return np.vstack([x.spill - x.level - harvest - x.room, time, spent]), shared

    def _costs(self, local: Array, shared: Array, by_slot: Array, by_energy: Array) -> Array:
        """What each variable costs at these prices: the transpose of `_uses`."""
        (a, nu, c), weights = self.prices(local), shared[:-1, None]
        charging = nu + shared[-1] * self.menu.power - np.einsum("km,kvm->vm", a, self.menu.yields)
        slot = nu + self.circuit * c - weights * by_slot
        return np.vstack([charging, nu, slot, c - weights * by_energy, np.roll(c, 1, axis=1) - a, c - a, a])

    def _start(self) -> Iterate:
        """Every user spends a little in every epoch, at prices that are too high for any of it to pay."""
        menu, budget = self.menu, self.menu.block.limits.average_power
        values = np.empty((self.options + 1 + 5 * self.users, self.epochs))
        x = self.plan(values)
        x.charging[:] = np.minimum(0.3, 0.5 * budget / (menu.power + SMALL_DIVISOR)) / self.options
        harvest = np.einsum("vm,kvm->km", x.charging, menu.yields)
        mean = harvest.mean(axis=1, keepdims=True)
        spent = np.minimum(mean, self.capacity) / 2
        x.slot[:] = np.minimum(0.3 / self.users, spent / 2 / (self.circuit + SMALL_DIVISOR))
        x.radiated[:], x.spill[:] = spent - self.circuit * x.slot, np.maximum(harvest - spent, mean / 2)
        x.level[:] = x.room[:] = (self.capacity - spent) / 2
        x.idle[:] = 1 - x.charging.sum(axis=0) - x.slot.sum(axis=0)
        by_slot, by_energy, _ = self._slopes(x)
        rates = (by_slot * x.slot + by_energy * x.radiated).mean(axis=1)
        weights = 1 / rates if self.objective.fair else self.objective.first_weights(self.users)
        weights = weights / (weights @ rates)
        c = np.broadcast_to(2 * weights[:, None] * by_energy.max(axis=1, keepdims=True), harvest.shape)
        a = c * self.capacity / (self.capacity + mean)
        offers = np.einsum("km,kvm->vm", a, menu.yields) - menu.power / budget
        needed = np.maximum(offers.max(axis=0), (weights[:, None] * by_slot - self.circuit * c).max(axis=0))
        local, shared = np.vstack([a, 1 + 2 * np.maximum(needed, 0.0), c]), np.append(weights, 1 / budget)
        costs = self._costs(local, shared, by_slot, by_energy)
        return Iterate(values, costs, local, shared, self.epochs * np.append(rates / 2, budget / 2))

    def _step(self, point: Iterate) -> tuple[Iterate, float]:
        """The next point, and the weighted sum of the rates."""
        values, z, local, shared, slack = point
        x, free, users = self.plan(values), self._free, self.users
        by_slot, by_energy, power = self._slopes(x)
        used, shared_use = self._uses(values, by_slot, by_energy)
        unused = np.vstack([-self.capacity, [1.0], self.capacity]) - used
        demand, curvature = self.objective.demand(shared[:-1])
        spare = self.epochs * np.append(-demand, self.menu.block.limits.average_power) - shared_use - slack
        costs = self._costs(local, shared, by_slot, by_energy)

        # How freely each variable moves. A slot and its energy move together, against the curvature of their rate.
        ease = values / z
        each = self.plan(ease)
        bend = shared[:-1, None] * by_energy**2 / x.slot
        divisor = 1 + bend * (each.radiated + each.slot * power**2)
        both = bend * each.slot * each.radiated / divisor
        each.slot[:], each.radiated[:] = each.slot / divisor + both, each.radiated / divisor + both * power**2
        both *= power
        system = self._system(each, both, by_slot, by_energy, slack / shared, self.epochs * curvature)

        def eased(forces: Array) -> Array:
            moves = ease * forces
            moved, force = self.plan(moves), self.plan(forces)
            moved.slot[:] += both * force.radiated
            moved.radiated[:] += both * force.slot
            return moves

        def direction(target: Array | float, shared_target: Array | float) -> Iterate:
            """Towards x·z = target."""
            pull = target / values
            uses, shared_uses = self._uses(eased(pull - costs), by_slot, by_energy)
            shared_pull = shared_target / shared - slack
            short = np.append((shared_uses + shared_pull - spare)[self._searched], np.zeros(users))
            long, tail = system.solve((uses - unused).T.ravel(), short)
            d_local, d_shared = np.ascontiguousarray(long.reshape(self.epochs, -1).T), np.zeros_like(shared)
            d_shared[self._searched] = tail[:-users]
            moves = eased(pull - costs - self._costs(d_local, d_shared, by_slot, by_energy))
            return Iterate(
                moves,
                pull - z - z * moves / values,
                d_local,
                d_shared,
                free * (shared_pull - slack * d_shared / shared),
            )

        count, now = values.size + free.sum(), self._products(point)
        trial = direction(0.0, 0.0)
        reached = self._products(_moved(point, trial, _reach(point, trial)))
        target = now / count * max((reached / now) ** 2, _LEAST_CENTRING)
        step = direction(target - trial.x * trial.z, target - trial.shared * trial.slack)
        return _moved(point, step, _reach(point, step, _TO_THE_EDGE)), float(-shared[:-1] @ shared_use[:-1])

    def _system(
        self, ease: Variables, both: Array, by_slot: Array, by_energy: Array, give: Array, curvature: Array
    ) -> Bordered:
        """Uses × ease × costs, with the prices in the order of `local`, epoch after epoch."""
        users, yields, power, circuit = self.users, self.menu.yields, self.menu.power, self.circuit
        a, c, each = slice(users), slice(users + 1, None), np.arange(users)
        level = ease.level.copy()
        level[:, 0] = 0  # The first level joins the block's two ends, so it belongs to the border.
        following, pulls = np.roll(level, -1, axis=1), yields * ease.charging
        band = np.zeros((users + 2, 2 * users + 1, self.epochs))
        for below in range(users):
            band[below, : users - below] = np.einsum("kvm,kvm->km", pulls[: users - below], yields[below:])
        with_time = both + circuit * ease.slot
        band[0, a] += level + ease.room + ease.spill
        band[users - each, each] = -pulls.sum(axis=1)
        band[users + 1, a] = -ease.room
        band[0, users] = ease.charging.sum(axis=0) + ease.idle + ease.slot.sum(axis=0)
        band[1 + each, users] = with_time
        band[0, c] = ease.radiated + circuit * (both + with_time) + ease.room + following
        band[users, c] = -following

        count = users * self.objective.fair + 1
        border, corner = np.zeros((count + users, self.epochs, 2 * users + 1)), np.zeros((count + users, count + users))
        if self.objective.fair:
            slot, energy = ease.slot * by_slot + both * by_energy, both * by_slot + ease.radiated * by_energy
            border[each, :, users], border[each, :, users + 1 + each] = -slot, -energy - circuit * slot
            corner[:users, :users] = curvature + np.diag((slot * by_slot + energy * by_energy).sum(axis=1))
        border[count - 1, :, a] = -np.einsum("kvm,vm->mk", pulls, power)
        border[count - 1, :, users] = np.einsum("vm,vm->m", ease.charging, power)
        border[count + each, 0, each], border[count + each, -1, users + 1 + each] = -1, 1
        corner += np.diag(np.append(give[self._searched], -1 / ease.level[:, 0]))
        corner[count - 1, count - 1] += np.vdot(ease.charging * power, power)
        return Bordered(band.T.reshape(-1, users + 2), border.reshape(len(border), -1), corner)


def _reach(point: Iterate, step: Iterate, share: float = 1.0) -> float:
    """The longest step, up to 1, that goes this share of the way to where a variable or a price would be 0."""
    falls = (-(change / now).min() for now, change in zip(point, step, strict=True) if now is not point.local)
    return share / max(share, *falls)


def _moved(point: Iterate, step: Iterate, length: float) -> Iterate:
    return Iterate(*(now + length * change for now, change in zip(point, step, strict=True)))
