"""Optimal energy beams: a loop around the solvers for fixed gains (method.md, "Optimal beams").

loop.py          the way in: solve, bound, steer, and repeat
best.py          the best beams that have been tried
span.py          the channel vectors in few dimensions, and what a harvested watt is worth
tangents.py      each curve's concave envelope, and its tangents
envelopes.py     the envelopes over the powers that each user can receive
steering.py      the next beam, from the last solve's multipliers
bound.py         the bound for all beams
guide.py         the softer objective that the beams follow for max-min
starts.py        for curves that aren't concave, the best of several starts in each epoch
climbing.py      a local maximum on the true curves
plain_rules.py   the one-line rules that the answer never loses to
least_power.py   where the budget is slack, the least power that gives the same harvests
"""
