"""Rate constraints, the highest energy efficiency and the minimum energy (method.md, "Rate floors and energy").

For floors on a block's mean rates, by the dual decomposition of `dual_decomposition/`:

    over_block.py       the way in: keep the floors, or else the largest common fraction of them
    criteria.py         the three criteria: what each scores, and the bound that multipliers give on it
    dual.py             the dual function with floors, and the proof that floors are infeasible
    search.py           the search for the minimum of that function

For floors in each epoch, by the branch and bound of `each_epoch/`:

    in_epochs.py        the way in
    epoch_criteria.py   the three criteria: what each scores, and the bound that multipliers give on it
    at_power.py         the best times at one power, whether or not the floors can be kept
    charging_time.py    the best τ0 at one power, where they can
    water_filling.py    the best slots at one power and one τ0

Both use `fraction.py`, the objective for floors that can't be kept.
"""
