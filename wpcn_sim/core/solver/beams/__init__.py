"""Optimal energy beams: a loop around the solvers for fixed gains (method.md, "Optimal beams").

loop.py          the way in: solve, bound, steer, and repeat
span.py          the channel vectors in few dimensions, and what a harvested watt is worth
tangents.py      each curve's concave envelope, and its tangents
steering.py      the next beam, from the last solve's prices
bound.py         the bound for all beams
guide.py         the softer objective that the beams follow for max-min
least_power.py   where the budget is slack, the least power that gives the same harvests
"""
