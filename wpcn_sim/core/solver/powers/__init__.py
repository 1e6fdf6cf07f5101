"""Finding BS powers on a general curve, for all the solvers.

generation.py         grows each epoch's menu of powers until the optimum needs no other
branch_and_bound.py   finds each epoch's best power at given prices, with a proof
whole_epochs.py       finds the best answer with one power an epoch, where the optimum over a menu mixes several
rounding.py           its first step: which epoch gets which of the mixed powers
single_epochs.py      its second step: moves single epochs to their best power
"""
