"""A harvester curve from a file: which columns, which rows, and the checked points. `read.py` is the way in."""
