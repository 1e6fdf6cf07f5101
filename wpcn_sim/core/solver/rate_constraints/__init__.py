"""Rate constraints, the highest energy efficiency and the minimum energy (method.md, "Rate floors and energy").

For floors on a block's mean rates, by the dual decomposition of `dual_decomposition/`:

    over_block.py    the way in: keep the floors, or else the largest common fraction of them
    criteria.py      the three criteria: what each scores, and the bound that multipliers give on it
    dual.py          the dual function with floors, and the proof that floors are infeasible
    search.py        the search for the minimum of that function

For floors in each epoch, by the branch and bound of `each_epoch/`:

    in_epochs.py     the way in, and what an epoch scores at one power
    slots.py         the best times of an epoch that can keep its floors

Both use `fraction.py`, the objective for floors that can't be kept.
"""
