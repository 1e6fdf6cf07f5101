"""Results: their columns, the CSV and JSON files, their safe replacement, and their comparison."""
