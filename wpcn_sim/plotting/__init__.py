"""Figures. `result_figure.py` draws result rows and knows nothing of how they were made."""
