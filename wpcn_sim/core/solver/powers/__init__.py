"""Finding BS powers on a general curve, for all the solvers.

generation.py         grows each epoch's set of candidate powers until the optimum needs no other
branch_and_bound.py   finds each epoch's best power at given multipliers, with a proof
whole_epochs.py       finds the best answer with one power an epoch, where the optimum over a candidate set mixes
several rounding.py           its first step: which epoch gets which of the mixed powers
single_epochs.py      its second step: moves single epochs to their best power
"""
