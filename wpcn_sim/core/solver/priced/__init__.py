"""Everything else: put prices on the long-run constraints, let each epoch respond, and search for the prices."""
