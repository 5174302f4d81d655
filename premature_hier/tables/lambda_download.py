"""The paper's own input, LAMbDA_LF.csv, which cannot ship with the package."""

import hashlib
import logging
from pathlib import Path

from premature_hier.files import cache_dir
from premature_hier.jobs import notice

# The Latin American Mortality Database's abridged life tables, in a copy that cannot change.
COMMIT = "c00ccf23fed19f5f7c5dee5c3cd466baeaa8d0eb"
URL = f"https://raw.githubusercontent.com/jmaburto/CoD-burden-on-LA/{COMMIT}/Data/LAMbDA_LF.csv"
SHA256 = "7338b22b763881523ad322b2e7dea07a84ba414b95893eea2264bc750a5b7d0e"
_TIMEOUT = 30  # seconds without an answer


def fetch_lambda() -> Path:
    """Return the file in the user's cache. It is downloaded when it is missing or damaged."""
    path = cache_dir() / "data" / "LAMbDA_LF.csv"
    if is_lambda(path):
        return path
    import pooch

    notice(f"Downloading {path.name} (0.3 MB) to {path.parent}. This happens once.")
    by_hand = "Get the file in another way, and give its path: latam --data FILE."
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        download = pooch.HTTPDownloader(timeout=_TIMEOUT)
        pooch.retrieve(URL, f"sha256:{SHA256}", path.name, path.parent, downloader=download)
    except ValueError as error:
        raise OSError(
            f"What came from {URL} is not the paper's file: its checksum differs. "
            f"It was discarded. {by_hand}"
        ) from error
    except OSError as error:
        raise OSError(f"Could not download {URL}: {_cause(error)}. {by_hand}") from error
    finally:
        logger.setLevel(level)
    return path


def is_lambda(path: Path) -> bool:
    """Say whether this is the paper's file, byte for byte."""
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == SHA256


def _cause(error: OSError) -> str:
    response = getattr(error, "response", None)
    if response is not None:
        return f"the server answered {response.status_code} {response.reason}"
    if error.strerror:
        return f"{error.strerror.lower()} ({error.filename})"
    return "the connection failed"
