"""Users' data files, as labs, simulators and spreadsheets save them. Curves and traces take one path:

cells (`cells`, `workbook`, `arrays`) → the tables in the file (`sheet`) → each column's role and unit (`roles`)
→ checks → numbers (`curve/`, `trace/`)
"""
