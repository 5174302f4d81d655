"""A folder's note of which command wrote which of its files, and at what request."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

RECORD = ".premature-hier-run.json"


def checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:12]


class RunRecord:
    """What is noted of a folder. `commands` names the writer of each file that is still there."""

    def __init__(self, out: Path) -> None:
        self._out, self._request = out, None
        self._checksums: dict[str, str] = {}
        self.commands: dict[str, str] = {}
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            noted = json.loads((out / RECORD).read_bytes())
            self._request, self._checksums = noted["request"], dict(noted["files"])
            writers = noted.get("commands", {})  # at first only `series` kept a record
            present = {path.name for path in out.iterdir() if path.is_file()}
            self.commands = {
                n: str(writers.get(n, "series")) for n in self._checksums if n in present
            }

    def untouched(self, name: str) -> bool:
        """Say whether a file is still as a run wrote it."""
        return name in self.commands and checksum(self._out / name) == self._checksums[name]

    def answers(self, request: str | None, names: Iterable[str]) -> bool:
        """Say whether these files come from this very request, and are untouched since."""
        same = request is not None and self._request == _digest(request)
        return same and all(map(self.untouched, names))

    def after(self, command: str, request: str | None, new: Path, kept: Iterable[str]) -> str:
        """Return the record, as JSON, once the files in `new` have joined those that are kept."""
        written = {path.name: checksum(path) for path in sorted(new.glob("[!.]*"))}
        files = {name: self._checksums[name] for name in kept} | written
        commands = {name: command if name in written else self.commands[name] for name in files}
        return json.dumps({"request": _digest(request), "files": files, "commands": commands})


def _digest(request: str | None) -> str | None:
    return request and hashlib.sha256(request.encode()).hexdigest()
