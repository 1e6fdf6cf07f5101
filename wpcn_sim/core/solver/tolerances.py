"""The tolerances that the solvers share, each named for its reason. All but the two divisors are relative."""

TARGET_GAP = 2e-7
"""A search stops this close to its bound."""
BEAM_GAP = 1e-3
"""What the search for beams is held to. Its steps are of the first order, so each digit costs as much as all before."""
FIXED_POWER_GAP = 1e-10
"""With no multiplier to find, Newton's method reaches this in a step or two more."""
BOUND_MARGIN = 1e-11
"""The bound is raised by this, so that rounding never puts a feasible scheme above it."""
SAME = 1e-9
"""Powers or yields this close are one."""
EXACT = 1e-12
"""An equation that holds to this is solved."""
SUM_NOISE = 1e-13
"""The rounding error of a sum over a block."""
UNRESOLVED = 1e-14
"""A bracket or a curvature this small can't be told from none."""
LAST_DIGITS = 4e-15
"""The rounding error of a few operations."""
NO_SHARE = 1e-30
"""A share that no sum of floats would notice."""
TINY = 1e-300
"""Keeps 0/0 and log(0) away."""
SMALL_DIVISOR = 1e-200
"""The same, where the numerator isn't 0 and the quotient must stay finite."""
