"""Each epoch by itself, all at once: `tdma` or `noma` splits the time at a given power, which `search` finds."""
