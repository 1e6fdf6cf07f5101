"""Finding BS powers on a general curve, for the closed form and the priced search alike."""
