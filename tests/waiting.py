"""For the tests that interrupt a real fit."""

import time
from contextlib import suppress


def until_sampling(process, temporary):
    """Wait until the process has ended, or its chains are well under way in that folder."""
    while process.poll() is None:
        with suppress(FileNotFoundError):  # a shorter run's files come and go
            if any(path.stat().st_size > 1e5 for path in temporary.rglob("*.csv")):
                return
        time.sleep(0.1)
