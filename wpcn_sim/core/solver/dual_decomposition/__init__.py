"""The optimum over a block with weights, fairness, circuit power or unlimited batteries, by Lagrange duality.

Multipliers go on the limits that tie the epochs together. Each epoch then responds by itself, and a search finds the
multipliers at which the responses keep those limits. See "Dual decomposition" in docs/development/method.md.

    optimum.py       the way in: multipliers, then powers, then one power for each epoch
    search.py        lowers the smoothing parameter until the duality gap is small
    newton.py        minimises the smoothed dual at one smoothing parameter
    dual.py          that function, with its gradient and Hessian: the objective and the budget enter here
    response.py      what a response to multipliers must provide. There are three:
    spend_all.py       harvest-then-transmit, whose ν comes from `time_multiplier.py`
    stored.py          unlimited batteries
    given_time.py      a fixed power and a given τ0
"""
