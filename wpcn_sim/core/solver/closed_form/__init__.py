"""The paper's case, the sum rate without circuit power: all users of an epoch get one SNR, in closed form.

See "The optimum on any curve" in docs/development/method.md.

    sum_rate.py    the way in
    envelope.py    each epoch's candidate powers, and the multipliers at which it moves between them: steps 2 and 3
    price.py       each epoch's times at a multiplier, and the multiplier that spends the budget: steps 1 and 4
"""
