"""Real batteries, with the whole block known (method.md, "Real batteries"). In the order to read them:

problem.py    the variables and constraints, over given candidate powers
interior.py   the primal-dual interior-point method: its KKT conditions, its start and its steps
newton.py     the Newton system of one step
banded.py     the linear algebra that solves it
plan.py       from an interior point to a plan that the batteries can follow
optimum.py    the way in: the candidate powers, the dual bound, and when to stop
"""
