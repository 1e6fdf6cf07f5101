"""What simulation/test_long_runs.py shares with other tests."""

from pathlib import Path


def files(name="results"):
    return {path.name: path.read_bytes() for path in Path(name).iterdir() if path.is_file()}
