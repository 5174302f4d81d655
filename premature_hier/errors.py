"""The errors and warnings that users meet."""

import warnings
from collections.abc import Collection
from pathlib import Path

NO_MEMORY = (
    "There is not enough memory. Close other programs, or ask for less at once: fewer draws, "
    "samples, populations or years."
)


class InputError(ValueError):
    """Bad input. The message says where, what is wrong, and what to do."""


class StanError(RuntimeError):
    """CmdStan could not be found, installed or run. The message says what to do."""


class ConvergenceWarning(UserWarning):
    """A fit did not converge, so its numbers should not be reported."""


class DataWarning(UserWarning):
    """Something in the input was dropped, assumed or left incomplete."""

    populations: Collection[str] = ()  # if it concerns these alone


def warn(message: str, category: type[Warning] = DataWarning, about: Collection[str] = ()) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    import inspect

    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warning = category(message)
    if isinstance(warning, DataWarning):
        warning.populations = about
    warnings.warn(warning, stacklevel=level)
