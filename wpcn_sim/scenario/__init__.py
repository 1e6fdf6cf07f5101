"""From a YAML file to a checked plan: document → sweep → sections → points. `load.py` is the way in."""
