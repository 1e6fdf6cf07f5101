"""Run a plan: cut it into tasks, compute them here or on workers, checkpoint them, and average the blocks in order.

runner.py      the loop, which tallies the blocks of each point's job (jobs.py) in their order
dispatch.py    the size of each task, and when to start workers, both from measured times
tasks.py       what a process does with a task
workers.py     the places where tasks run: here, in processes.py, or on a cluster.py
reuse.py       the rule by which a block in the checkpoint.py is used again
repeats.py     the checks that compute a block of the user's code a second time
"""
