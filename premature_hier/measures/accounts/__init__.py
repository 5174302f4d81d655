"""The accounts of the measures that return plain frames."""
