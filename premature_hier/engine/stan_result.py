"""What every result of a Stan model can do."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Self, TypeVar

import pandas as pd
import xarray as xr

from premature_hier.display.displayed import Displayed
from premature_hier.display.doubts import findings_frame
from premature_hier.engine.storage import naming_damage, read_tree, write_tree
from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.old_findings import KINDS, Finding, Kind, Severity

Found = tuple[tuple[Any, ...], Finding]  # the labels of the fit that it concerns, and a finding
Result = TypeVar("Result", bound="StanResult")


class StanResult(Displayed):
    """A subclass names its `_KIND` in saved files, and any `_KEYS` that tell its fits apart."""

    _KIND: ClassVar[str]
    _KEYS: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """Return the main table."""

    @property
    def converged(self) -> bool:
        """Whether every fit ran, and passed the sampler's checks."""
        return all(KINDS[found.kind].severity < Severity.PROBLEM for _, found in self._found())

    def findings(self) -> pd.DataFrame:
        """List every failure, problem and caution, in full.

        Returns
        -------
        pandas.DataFrame
            A row a finding: the fit that it concerns, where there are several; its `level`, which
            is "failure", "problem" or "caution"; and its `kind`, `populations`, `value`, `message`
            and `next_step`.
        """
        return findings_frame(self._found(), self._KEYS)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one self-contained NetCDF file, which `load` opens without CmdStan.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_tree(self._to_tree(), path, kind=self._KIND, overwrite=overwrite)

    def _marked(self) -> pd.DataFrame:
        """Return the summary with `kinds`, from which tables and figures take their marks."""
        return self.summary().assign(kinds=self._row_kinds())

    @abstractmethod
    def _found(self) -> Iterable[Found]:
        """Return the findings, each with its values of `_KEYS`."""

    @abstractmethod
    def _row_kinds(self) -> list[tuple[Kind, ...]]:
        """Return the kinds of finding that mark each row of the summary."""

    @abstractmethod
    def _to_tree(self) -> xr.DataTree:
        """Return all that the result holds, as arrays and JSON."""

    @classmethod
    @abstractmethod
    def _from_tree(cls, tree: xr.DataTree) -> Self:
        """Invert `_to_tree`."""


def load_result(path: PathLike, classes: Sequence[type[Result]]) -> Result:
    """Open a saved result, which must be of one of these classes."""
    tree = read_tree(path)
    kind = tree.attrs.get("kind")
    for one in classes:
        if kind == one._KIND:
            with naming_damage(path):
                return one._from_tree(tree)
    if len(classes) == 1:
        raise InputError(f"{path} holds a saved {kind}, not one {classes[0]._KIND}.")
    raise InputError(f"{path} holds a saved {kind!r}, which needs a later premature-hier.")
