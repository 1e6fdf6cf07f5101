"""Rate floors, the highest energy efficiency and the least energy (method.md, "Rate floors and energy").

over_block.py    the way in for a block: keep the floors, or else the largest common fraction of them
criteria.py      the three criteria: what each scores, and the bound that multipliers give on it
search.py        the search of `dual_decomposition/`, with a least value for each multiplier
in_epochs.py     floors in each epoch, for the search over the power of `each_epoch/`
slots.py         the best times of an epoch that can keep its floors
fraction.py      the objective for floors that can't be kept
"""
