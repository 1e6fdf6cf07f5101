"""What is measured of a scheme: a scored block → a tally over blocks → estimates. `catalogue.py` lists it all."""
