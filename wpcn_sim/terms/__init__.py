"""The terms that a scenario, its result and its figure share: the names of columns, and the plot settings."""
