"""Expand the paths of a command line, where the shell doesn't.

Windows's shells leave `~` and `*` to the program. Click would expand them in every argument there, even in a quoted
label or in `--y "rate_user_*"`, so that is turned off, and only the paths are expanded here.
"""

import glob
import os
import sys
from pathlib import Path


def expanded(path: Path) -> Path:
    """The path with the home folder for `~`, and on Windows with its environment variables. One that exists is kept."""
    if os.path.lexists(path):
        return path
    text = os.path.expanduser(path)  # noqa: PTH111 (Path raises an error for a name such as `~draft.csv`)
    return Path(os.path.expandvars(text) if sys.platform == "win32" else text)


def matching(pattern: Path) -> list[Path]:
    """The files that a pattern such as `*.yaml` stands for on Windows. Without a match, it stands for itself."""
    path = expanded(pattern)
    if sys.platform != "win32" or os.path.lexists(path):
        return [path]
    matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 (Path takes no absolute pattern)
    return sorted(map(Path, matches)) or [path]
