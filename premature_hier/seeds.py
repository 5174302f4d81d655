"""Seeds that repeat."""

import hashlib
import secrets

from premature_hier.arguments import whole_number

_LARGEST = 2**32 - 1  # CmdStan's seeds are unsigned 32-bit integers


def resolve_seed(seed: int | None) -> int:
    """Check a user's seed, or draw one that can be recorded."""
    return secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, 0, _LARGEST)


def derive_seed(seed: int, *labels: object) -> int:
    """Return a job's own seed, which depends on what the job is and not on its turn."""
    text = "\x1f".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 1
