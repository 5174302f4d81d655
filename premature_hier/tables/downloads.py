"""Publishers' files that cannot ship with the package, and are downloaded once instead.

A file that the user has put in `data_dir()` is used in place of a download, and is never changed.
"""

from dataclasses import dataclass
from pathlib import Path

from premature_hier.errors import warn
from premature_hier.files import atomic_path, cache_dir, checksum
from premature_hier.jobs import notice, progress_bar

_TIMEOUT = 30  # seconds without an answer
_CHUNK = 2**18  # bytes


def data_dir() -> Path:
    """Return the cache's folder for data. It may not exist."""
    return cache_dir() / "data"


@dataclass(frozen=True)
class Download:
    """A file's address, its checksum and its size."""

    url: str
    sha256: str
    megabytes: float

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    @property
    def path(self) -> Path:
        """Where a download is kept, apart from the user's files."""
        return data_dir() / "downloads" / self.name

    def by_hand(self) -> Path | None:
        """Return the file that the user has supplied, which a browser may have unpacked."""
        paths = (data_dir() / name for name in (self.name, self.name.removesuffix(".gz")))
        return next(filter(Path.is_file, paths), None)

    def fetch(self) -> Path:
        """Return the user's file, or else the download, which is made anew if it is damaged."""
        if supplied := self.by_hand():
            return supplied
        if self.path.is_file() and checksum(self.path) == self.sha256:
            return self.path
        self.path.parent.mkdir(parents=True, exist_ok=True)
        notice(f"Downloading {self.name} ({self.megabytes:g} MB) to {data_dir()}, this once.")
        try:
            with atomic_path(self.path, overwrite=True) as partial:
                self._receive(partial)
        except OSError as error:
            if error.errno:  # the disk's, and not the network's
                raise
            raise OSError(
                f"Could not download {self.name}: {error.strerror}. Try again, or supply it by "
                f"hand: get {self.url} with a browser or on another machine, and put it in the "
                f"folder {data_dir()} under that name."
            ) from error
        return self.path

    def warn_if_other(self, sha256: str) -> None:
        """Say so if the user's file is not the known one. Its publisher may have revised it."""
        if sha256 != self.sha256:
            warn(
                f"The {self.name} that was supplied by hand is not the file that this release "
                f"knows: its SHA-256 begins {sha256[:12]}, not {self.sha256[:12]}. It was used as "
                "it is. Unless you unpacked or changed it, the publisher has revised it."
            )

    def _receive(self, target: Path) -> None:
        import requests

        try:
            with (
                requests.get(self.url, stream=True, timeout=_TIMEOUT) as response,
                target.open("wb") as file,
                progress_bar("Receiving", self.megabytes, long=self.megabytes > 1) as advance,
            ):
                if not response.ok:
                    raise OSError(f"the server answered {response.status_code} {response.reason}")
                for chunk in response.iter_content(_CHUNK):
                    advance(file.write(chunk) / 1e6)
        except requests.RequestException as error:
            raise OSError("the connection failed or was cut") from error
        if checksum(target) != self.sha256:
            raise OSError(
                "the checksum of what came differs, so it was discarded. It was damaged on the "
                "way, or the publisher has revised it"
            )


# The paper's input: the Latin American Mortality Database's tables, in a copy that cannot change.
LAMBDA = Download(
    "https://raw.githubusercontent.com/jmaburto/CoD-burden-on-LA/"
    "c00ccf23fed19f5f7c5dee5c3cd466baeaa8d0eb/Data/LAMbDA_LF.csv",
    "7338b22b763881523ad322b2e7dea07a84ba414b95893eea2264bc750a5b7d0e",
    megabytes=0.3,
)


def fetch_lambda() -> Path:
    """Return the path of LAMbDA_LF.csv."""
    path = LAMBDA.fetch()
    LAMBDA.warn_if_other(checksum(path))
    return path
