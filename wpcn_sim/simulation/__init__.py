"""Run a plan: cut it into tasks, compute them here or on workers, checkpoint them, and average the blocks in order."""
