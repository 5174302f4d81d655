"""Groups and α estimated together."""
