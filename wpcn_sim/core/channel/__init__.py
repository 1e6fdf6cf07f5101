"""From a seed to a block's gains: sampling → fading and placement → beams. `channel.py` puts them together."""
