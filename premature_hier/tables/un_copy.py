"""The UN's two files, and the copy of each from which any places can be read quickly.

A copy is a zip archive with an array of numbers for each place, and a list of its contents.
"""

import gzip
import json
import zlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.files import CACHE_VARIABLE, atomic_path, checksum
from premature_hier.jobs import exclusive, progress_bar
from premature_hier.tables import downloads
from premature_hier.tables.downloads import Download
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.labels.places import un_names

T = TypeVar("T")

FIRST_ESTIMATE, LAST_ESTIMATE = 1950, 2023  # later years are projections
_FOLDER = "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES/"
FILES = {
    "life_tables": Download(
        f"{_FOLDER}WPP2024_Life_Table_Abridged_Medium_1950-2023.csv.gz",
        "3d6e82f23023b5f20e1c190752758f637599974fdcac02d38b94c80c4081f982",
        megabytes=145,
    ),
    "populations": Download(
        f"{_FOLDER}WPP2024_PopulationByAge5GroupSex_Medium.csv.gz",
        "a04d7d1486a5eb2832cc812d599448f0a71e8ac9e1e7e6fa4066673d6a2487cd",
        megabytes=30,
    ),
}
_COLUMNS = {
    "life_tables": ["Time", "AgeGrpStart", "AgeGrpSpan", "SexID", *LIFE_COLUMNS],
    "populations": ["Time", "AgeGrpStart", "AgeGrpSpan", "PopMale", "PopFemale"],
}
_CONTENTS = "contents.json"
_DAMAGED = (OSError, EOFError, ValueError, LookupError, RuntimeError, BadZipFile, zlib.error)


@dataclass(frozen=True)
class UnCopy:
    """The copy of the "life_tables" or of the "populations". It is made when it is first read."""

    kind: str

    @property
    def download(self) -> Download:
        return FILES[self.kind]

    @property
    def path(self) -> Path:
        return downloads.data_dir() / f"un_{self.kind}_2024.zip"

    def contents(self) -> dict[str, Any]:
        """Return the names of all `places`, those of the `countries`, and the file's `sha256`."""
        return self._read(lambda archive, contents: contents)

    def rows(self, places: list[str]) -> pd.DataFrame:
        """Return these places' rows, under the UN's headings, with each one's `population`."""

        def arrays(archive: ZipFile, contents: dict[str, Any]) -> list[np.ndarray]:
            members = (str(contents["places"].index(place)) for place in places)
            return [_unpacked(archive.read(name), len(_COLUMNS[self.kind])) for name in members]

        blocks = self._read(arrays)
        rows = pd.DataFrame(np.hstack(blocks).T, columns=_COLUMNS[self.kind], copy=False)
        place = np.repeat(range(len(places)), [block.shape[1] for block in blocks])
        return rows.assign(population=pd.Categorical.from_codes(place, places))

    def _read(self, work: Callable[[ZipFile, dict[str, Any]], T]) -> T:
        """Read from the copy, and make it first if it is missing, damaged or out of date."""

        def attempt() -> T:
            with ZipFile(self.path) as archive:
                contents = json.loads(archive.read(_CONTENTS))
                if self._is_outdated(contents):
                    raise ValueError("The UN's file changed while it was read.")
                return work(archive, contents)

        with suppress(*_DAMAGED):
            return attempt()
        try:
            with exclusive(self.path, "fetching the UN's file"):
                with suppress(*_DAMAGED):  # another run may have made it meanwhile
                    return attempt()
                self._make()
                return attempt()
        except OSError as error:
            if not error.errno:  # a download's, which has its advice
                raise
            raise OSError(
                f"The UN's file cannot be kept in {self.path.parent}: {error.strerror}. Free some "
                f"space there, or set {CACHE_VARIABLE} to a folder that you may write."
            ) from error

    def _is_outdated(self, contents: dict[str, Any]) -> bool:
        """Say whether the user has since supplied a file, or taken back one that was unknown."""
        if supplied := self.download.by_hand():
            return contents["stamp"] != _stamp(supplied)
        return contents["sha256"] != self.download.sha256

    def _make(self) -> None:
        source = self.download.fetch()
        contents: dict[str, Any] = {"stamp": _stamp(source), "sha256": checksum(source)}
        try:
            places, blocks = _parsed(source, _COLUMNS[self.kind])
        except _DAMAGED as error:
            raise InputError(
                f"{source} is cut short, or is not the UN's file ({str(error)[:100]}). Replace it "
                f"with {self.download.url}, or move it away, and that will be downloaded."
            ) from error
        names = un_names(places["Location"].to_dict())
        contents["places"] = list(names.values())
        contents["countries"] = [names[code] for code in places.index[places["ISO3_code"].notna()]]
        with (
            atomic_path(self.path, overwrite=True) as partial,
            ZipFile(partial, "w", ZIP_DEFLATED, compresslevel=1) as archive,
            progress_bar("Making a copy", len(names)) as advance,
        ):
            archive.writestr(_CONTENTS, json.dumps(contents))
            for member, code in enumerate(names):
                archive.writestr(str(member), _packed(np.vstack(blocks[code]).T))
                advance(1)
        self.download.path.unlink(missing_ok=True)


def _packed(columns: np.ndarray) -> bytes:
    """Return each column as a power of ten and whole numbers, with their bytes shuffled.

    That loses none of the UN's decimals, and compresses to half the size.
    """
    exact = [((columns.round(d) == columns) | np.isnan(columns)).all(axis=1) for d in range(15)]
    scale = 10.0 ** np.argmax([*exact, np.ones(len(columns))], axis=0)[:, None]
    whole = np.hstack([scale, np.rint(columns * scale)]).astype("<f8", order="C")
    return whole.view(np.uint8).reshape(-1, 8).T.tobytes()


def _unpacked(data: bytes, columns: int) -> np.ndarray:
    whole = np.frombuffer(data, np.uint8).reshape(8, -1).T.copy().view("<f8").reshape(columns, -1)
    return whole[:, 1:] / whole[:, :1]


def _stamp(path: Path) -> list[int]:
    return [path.stat().st_size, path.stat().st_mtime_ns]


def _parsed(path: Path, columns: list[str]) -> tuple[pd.DataFrame, dict[int, list[np.ndarray]]]:
    """Return each place's name and code, and its estimates in blocks of rows, both by `LocID`."""
    types = {"LocID": int, "Location": "category", "ISO3_code": "category"}
    types |= dict.fromkeys(columns, float)
    places, blocks, unfinished = [], defaultdict(list), 0
    with path.open("rb") as file, progress_bar("Reading", path.stat().st_size) as advance:
        # A browser may have unpacked it, whatever its name says.
        text: Any = gzip.open(file) if file.peek().startswith(b"\x1f\x8b") else file  # noqa: SIM115
        done = 0
        for rows in pd.read_csv(text, usecols=list(types), dtype=types, chunksize=100_000):
            unfinished += (rows["AgeGrpStart"] == 0).sum() - (rows["AgeGrpSpan"] == -1).sum()
            rows = rows[rows["Time"] <= LAST_ESTIMATE]
            places.append(rows.drop_duplicates("LocID").astype(object))
            for code, block in rows[columns].groupby(rows["LocID"]):
                blocks[code].append(block.to_numpy())
            advance(file.tell() - done)
            done = file.tell()
    if unfinished or not blocks:
        raise ValueError("a table lacks some of its ages")
    return pd.concat(places).drop_duplicates("LocID").set_index("LocID"), blocks
