"""The options by which `fit` and `series` divide α and years lost by age and by cause."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from premature_hier.cli.death_files import DeathFiles
from premature_hier.cli.pooling_options import GroupFiles
from premature_hier.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from premature_hier.model.decompose import Decomposition
    from premature_hier.model.fit import Fit
    from premature_hier.studies.series import FitSeries


@dataclass
class PartsOptions(DeathFiles):
    """Which decompositions to add to a result."""

    by_age: Annotated[
        bool, typer.Option("--by-age", help="Divide α and years lost among age groups.")
    ] = False

    @property
    def files(self) -> list[str]:
        """The names of the decompositions' summaries, in the order of `of`."""
        asked = {"by_age.csv": self.by_age, "by_cause.csv": self.deaths}
        return [name for name in asked if asked[name]]

    def read_both(
        self, reading: GroupFiles, files: list[str], **chosen: Any
    ) -> "tuple[pd.DataFrame, pd.DataFrame | None]":
        """Return the group's life tables, and any deaths by cause.

        Beside --deaths, --records and --absent concern the group's own files only if those come
        with --exposures.
        """
        deaths = self.read(reading.records, reading.absent)
        if self.deaths and not reading.exposures:
            reading = replace(reading, records=False, absent="auto")
        return reading.tables(files, **chosen), deaths

    def of(
        self, result: "Fit | FitSeries", deaths: "pd.DataFrame | None"
    ) -> "tuple[list[Decomposition], InputError | None]":
        """Return the decompositions. The `deaths` come from `read_both`, before the long work.

        If they do not suit the fits, the refusal is returned too, to raise once those are written.
        """
        found = [result.by_age()] if self.by_age else []
        try:
            found += [] if deaths is None else [result.by_cause(deaths, causes=self.chosen())]
        except InputError as error:
            return found, InputError(f"{error} The other results are complete.")
        return found, None
