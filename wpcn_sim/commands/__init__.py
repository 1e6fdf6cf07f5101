"""What each command does. `cli.py` and `api.py` are thin fronts for these."""
