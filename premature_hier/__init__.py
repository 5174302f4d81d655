"""Premature mortality: a hierarchical mixture model, and the measures it is compared with."""

import lazy_loader

__version__ = "0.2.0"

# The public names stand in __init__.pyi. Each is imported on first use, so the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
