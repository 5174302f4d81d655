"""Guessing the layouts of a sheet. `steps` has the order, and each other module one step."""
