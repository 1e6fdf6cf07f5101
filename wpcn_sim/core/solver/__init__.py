"""The one solver behind every optimising scheme. docs/method.md derives it; `solve.py` is the way in.

Rates are in nats here, as in the paper.
"""
