"""What files/curve/test_read.py shares with other tests."""

UNITS = {"input": {"column": 1, "unit": "dBm"}, "output": {"column": 2, "unit": "%"}}
