"""The search for the posterior's modes, which runs in NumPy before Stan starts."""
