"""A channel trace from a file: which columns are users, what they hold, and the gains. `read.py` is the way in."""
