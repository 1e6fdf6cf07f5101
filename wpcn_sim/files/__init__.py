"""Users' data files, as labs and spreadsheets save them: text → cells → sheet → a curve or a trace."""
