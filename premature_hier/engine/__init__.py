"""Finding or installing CmdStan, and the compile cache."""

import warnings

with warnings.catch_warnings():
    # In a notebook without ipywidgets, CmdStanPy's import warns about bars that are not used.
    warnings.filterwarnings("ignore", "IProgress not found")
    import cmdstanpy  # noqa: F401
