"""Lower bounds, from sign problems alone."""
