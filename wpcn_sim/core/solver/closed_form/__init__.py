"""The paper's case, the sum rate without circuit power, whose KKT conditions are solved in closed form.

See "The optimum on any curve" in docs/development/method.md.

    sum_rate.py     the way in
    snr.py          the SNR that all users of an epoch share, by Lambert's W: step 1
    envelope.py     each epoch's candidate powers, and the λ at which it moves between them: steps 2 and 3
    multiplier.py   the Lagrange multiplier λ that spends the budget: step 4
    columns.py      faster forms of three NumPy functions, for `envelope.py`
"""
