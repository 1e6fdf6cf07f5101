"""Figures and tables: rows → chart → matplotlib or pgfplots. They know nothing of how the rows were made."""
