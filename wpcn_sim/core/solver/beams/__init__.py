"""Optimal energy beams: a loop around the solver, which gives what each user's received power is worth."""
