"""A Gymnasium environment, to train a policy on the physics that a run scores it by.

sources.py      which block each episode is
spaces.py       the observation and the action, whose order and scales trained policies depend on
environment.py  Gymnasium's interface, and the only module that imports it
"""
