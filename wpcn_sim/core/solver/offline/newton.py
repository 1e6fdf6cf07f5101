"""The Newton system of one interior-point step (method.md, "Real batteries").

This module uses the letters of interior-point texts, and not those of method.md. x stands for all the variables of
`problem.py`, y for its multipliers, z for the reduced costs, s for the slacks of the inequalities, b for the right
sides, and A for the `Jacobian` of the left sides. Products and quotients of vectors are elementwise. The step aims at

    A·x + s = b        z = Aᵀ·y        x·z = γ        s·y = γ

for a small γ > 0. Rows without a slack have no terms in s. A depends on x, through the rates, and b depends on the
weights w, through `Objective.log_norm_derivatives`. Let H = −Σ wk·∇²rk, and let Q be M times the Hessian that `demand`
returns. Then

    A·Δx + Δs − Q·Δw = b − A·x − s                                    (1)
    z + Δz = Aᵀ·(y + Δy) + H·Δx                                       (2)
    Δz = γ/x − z − (z/x)·Δx                                           (3)
    Δs = γ/y − s − (s/y)·Δy                                           (4)

With D = (diag(z/x) + H)⁻¹, (2) and (3) give Δx. Putting that and (4) into (1) leaves the normal equations:

    Δx = D·(γ/x − Aᵀ·y − Aᵀ·Δy)                                       (5)
    (A·D·Aᵀ + diag(s/y) + Q)·Δy = A·D·(γ/x − Aᵀ·y) − (b − A·x) + γ/y  (6)

The unknowns of (6) are ordered a1…aK, ν, c1…cK, epoch after epoch. Only a level ties an epoch to the next, so that part
of the matrix is a band, with K + 1 diagonals below the main one. The multipliers of the inequalities touch every epoch,
and form its border. So do the first epoch's levels, which tie the last epoch to the first.
"""

from typing import NamedTuple

import numpy as np

from wpcn_sim.core.arrays import Array, Index
from wpcn_sim.core.solver.offline.banded import BorderedBand
from wpcn_sim.core.solver.offline.problem import Constraints, CyclicProblem, Jacobian, Variables, of_next_epoch


class PrimalDual(NamedTuple):
    """A point of the method, or a step from one."""

    x: Variables
    z: Variables
    y: Constraints
    s: Array
    """The slacks, in the order of `CyclicProblem.inequalities`."""

    def moved(self, step: "PrimalDual", length: float) -> "PrimalDual":
        return PrimalDual(
            x=self.x.like(self.x.all + length * step.x.all),
            z=self.z.like(self.z.all + length * step.z.all),
            y=self.y.plus(step.y, length),
            s=self.s + length * step.s,
        )


class _Scaling:
    """D = (diag(z/x) + H)⁻¹. It is diagonal, but for a 2×2 block for each slot τ and its energy e.

    With the transmit power q = e/τ and β = w·(∂r/∂e)²/τ, that block of H is β·[[q², −q], [−q, 1]].
    """

    def __init__(self, point: PrimalDual, jacobian: Jacobian) -> None:
        self.diagonal = point.x.like(point.x.all / point.z.all)
        slot = self.diagonal.slot
        radiated = self.diagonal.radiated
        power = jacobian.transmit_power
        beta = point.y.rates[:, None] * jacobian.rate_by_energy**2 / point.x.slot
        # The 2×2 inverse, written so that no terms cancel.
        determinant = 1 + beta * (radiated + slot * power**2)
        common = beta * slot * radiated / determinant
        slot[:] = slot / determinant + common
        radiated[:] = radiated / determinant + common * power**2
        self.off_diagonal = common * power
        """(K, M): the entry between τ and e."""

    def times(self, values: Array) -> Variables:
        """D·values, for an array of the shape of `Variables.all`."""
        given = self.diagonal.like(values)
        product = given.like(self.diagonal.all * values)
        product.slot += self.off_diagonal * given.radiated
        product.radiated += self.off_diagonal * given.slot
        return product


class _Order:
    """Where each multiplier stands among the 2K + 1 unknowns of its epoch."""

    def __init__(self, users: int) -> None:
        self.a = np.arange(users)
        self.nu = users
        self.c = users + 1 + np.arange(users)
        self.size = 2 * users + 1

    def packed(self, values: Constraints) -> Array:
        """(M·(2K + 1),): the epochs' entries, in the order of the band."""
        return np.concatenate([values.harvest, values.time[None], values.spending]).T.ravel()

    def unpacked(self, packed: Array, *, rates: Array, budget: float) -> Constraints:
        rows = np.ascontiguousarray(packed.reshape(-1, self.size).T)
        return Constraints(rows[: self.nu], rows[self.nu], rows[self.nu + 1 :], rates, budget)


class _BorderRows(NamedTuple):
    """n rows of the border: their (n, M, 2K + 1) entries under the band, and their (n, n) block of the corner."""

    entries: Array
    corner: Array


class NewtonSystem:
    """Equation (6) at one point, factored once, and solved for any γ."""

    def __init__(self, problem: CyclicProblem, point: PrimalDual) -> None:
        self._problem = problem
        self._point = point
        self._order = _Order(problem.users)
        self._jacobian = Jacobian(problem, point.x)
        self._scaling = _Scaling(point, self._jacobian)
        self._costs = self._jacobian.transposed_times(point.y)
        self._slack_multipliers = problem.inequalities(point.y)

        left_sides = self._jacobian.times(point.x)
        demanded_rates, demand_hessian = problem.objective.log_norm_derivatives(point.y.rates)
        self._residual = problem.right_sides(demanded_rates).minus(left_sides)
        """The primal residual b − A·x."""
        self.weighted_rates = float(-point.y.rates @ left_sides.rates)
        """Σi Σk wk·rk at the point."""
        self._matrix = self._factored(problem.epochs * demand_hessian)

    def direction(self, target: Array | float, slack_target: Array | float) -> PrimalDual:
        """The step towards x·z = `target` and s·y = `slack_target`. Each is γ, or an array of one γ for each pair."""
        x, z, _, s = self._point
        barrier = target / x.all
        slack_barrier = slack_target / self._slack_multipliers
        descent = barrier - self._costs.all
        right_side = self._jacobian.times(self._scaling.times(descent)).minus(self._residual)
        dy = self._solve(right_side, slack_barrier)  # (6)
        dx = self._scaling.times(descent - self._jacobian.transposed_times(dy).all)  # (5)
        dz = barrier - z.all - z.all * dx.all / x.all  # (3)
        ds = slack_barrier - s - s * self._problem.inequalities(dy) / self._slack_multipliers  # (4)
        return PrimalDual(x=dx, z=z.like(dz), y=dy, s=ds)

    def _solve(self, right_side: Constraints, slack_barrier: Array) -> Constraints:
        """Δy from (6), whose right side is `right_side`, plus `slack_barrier` in the rows of the inequalities."""
        problem = self._problem
        of_inequalities = problem.inequalities(right_side) + slack_barrier
        of_first_levels = np.zeros(problem.users)
        in_band, in_border = self._matrix.solve(
            self._order.packed(right_side), np.append(of_inequalities, of_first_levels)
        )
        steps = in_border[: of_inequalities.size]
        weights = steps[:-1] if problem.objective.fair else np.zeros(problem.users)
        return self._order.unpacked(in_band, rates=weights, budget=float(steps[-1]))

    def _factored(self, demand_hessian: Array) -> BorderedBand:
        """The matrix of (6).

        To check an entry of A·D·Aᵀ, take each variable that the two constraints share, multiply its coefficients in
        both by its entry of D, and add up. A slot in one and its energy in the other count too, by D's 2×2 block.
        """
        scaled_yields = self._problem.candidates.yields * self._scaling.diagonal.charging
        parts = [self._budget_row(scaled_yields), self._first_level_rows()]
        if self._problem.objective.fair:
            parts.insert(0, self._rate_rows(demand_hessian))
        border = np.concatenate([part.entries for part in parts])
        corner = _block_diagonal([part.corner for part in parts])  # No two parts share a variable.
        with_slack = np.arange(self._slack_multipliers.size)
        corner[with_slack, with_slack] += self._point.s / self._slack_multipliers
        return BorderedBand(self._band(scaled_yields), border.reshape(len(border), -1), corner)

    def _band(self, scaled_yields: Array) -> Array:
        """A·D·Aᵀ among a, ν and c, as `BorderedBand` takes it. `scaled_yields` is the (K, V, M) D·φ of the charging."""
        problem = self._problem
        users = problem.users
        order = self._order
        d = self._scaling.diagonal
        d_slot_energy = self._scaling.off_diagonal
        d_level = d.level.copy()
        d_level[:, 0] = 0  # The first levels are in the border.
        d_next_level = of_next_epoch(d_level)

        diagonals = np.zeros((users + 2, order.size, problem.epochs))

        def put(row: Index | int, column: Index | int, entries: Array) -> None:
            diagonals[row - column, column] = entries

        for apart in range(users):  # The charging ties each user's a to that of the user so many places on.
            pairs = users - apart
            diagonals[apart, :pairs] = np.einsum(
                "kvm,kvm->km", scaled_yields[:pairs], problem.candidates.yields[apart:]
            )
        diagonals[0, :users] += d_level + d.room + d.spill
        put(order.nu, order.a, -scaled_yields.sum(axis=1))
        put(order.c, order.a, -d.room)
        put(order.nu, order.nu, d.charging.sum(axis=0) + d.idle + d.slot.sum(axis=0))
        spending_with_time = d_slot_energy + problem.circuit * d.slot
        put(order.c, order.nu, spending_with_time)
        of_sending = d.radiated + problem.circuit * (d_slot_energy + spending_with_time)
        put(order.c, order.c, of_sending + d.room + d_next_level)
        put(order.a + order.size, order.c, -d_next_level)  # The next epoch's a.
        return diagonals.T.reshape(-1, len(diagonals))

    def _no_entries(self, rows: int) -> Array:
        return np.zeros((rows, self._problem.epochs, self._order.size))

    def _rate_rows(self, demand_hessian: Array) -> _BorderRows:
        """The rows of w. A user's rate shares its slot with ν and c, and its radiated energy with c."""
        d = self._scaling.diagonal
        d_slot_energy = self._scaling.off_diagonal
        by_slot = self._jacobian.rate_by_slot
        by_energy = self._jacobian.rate_by_energy
        # D·∇r
        slot = d.slot * by_slot + d_slot_energy * by_energy
        energy = d_slot_energy * by_slot + d.radiated * by_energy

        user = np.arange(self._problem.users)
        entries = self._no_entries(user.size)
        entries[user, :, self._order.nu] = -slot
        entries[user, :, self._order.c] = -energy - self._problem.circuit * slot
        return _BorderRows(entries, demand_hessian + np.diag((slot * by_slot + energy * by_energy).sum(axis=1)))

    def _budget_row(self, scaled_yields: Array) -> _BorderRows:
        """The row of λ. The budget shares the charging with a and ν."""
        power = self._problem.candidates.power
        scaled_power = self._scaling.diagonal.charging * power
        entries = self._no_entries(1)
        entries[0, :, self._order.a] = -np.einsum("kvm,vm->km", scaled_yields, power)
        entries[0, :, self._order.nu] = scaled_power.sum(axis=0)
        return _BorderRows(entries, np.array([[np.vdot(scaled_power, power)]]))

    def _first_level_rows(self) -> _BorderRows:
        """A first level, whose column of A is v, adds d·v·vᵀ to the matrix. That would spoil the band.

        An extra unknown, with the row v and the corner entry −1/d, has the same effect once it is eliminated.
        """
        user = np.arange(self._problem.users)
        entries = self._no_entries(user.size)
        entries[user, 0, self._order.a] = -1
        entries[user, -1, self._order.c] = 1
        return _BorderRows(entries, np.diag(-1 / self._scaling.diagonal.level[:, 0]))


def _block_diagonal(blocks: list[Array]) -> Array:
    """Put the blocks on a diagonal. SciPy's `block_diag` would take a noticeable part of a short block's step."""
    size = sum(len(block) for block in blocks)
    matrix = np.zeros((size, size))
    start = 0
    for block in blocks:
        end = start + len(block)
        matrix[start:end, start:end] = block
        start = end
    return matrix
