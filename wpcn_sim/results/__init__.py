"""Results: the CSV and JSON files, their safe replacement, the printed table, and their comparison."""
