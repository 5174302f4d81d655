"""`Study`: a result made of many fits. And how those fits are run, kept and resumed."""

import dataclasses
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Generic, Self

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier import findings
from premature_hier.engine import storage
from premature_hier.engine.diagnostics import warn_or_raise
from premature_hier.errors import InputError, StanError, warn
from premature_hier.files import PathLike, as_path, cache_dir, own_cache_dir, write_text
from premature_hier.jobs import (
    Key,
    Outcomes,
    check_executor,
    notice,
    resolve_seed,
    run_jobs,
    usable_cores,
)
from premature_hier.model import contrasts
from premature_hier.model.contrasts import Names, Side
from premature_hier.model.fit import BaseFit, Fit, FitPlan
from premature_hier.model.fitting import run_plan
from premature_hier.model.sampling import stan_program
from premature_hier.names import listing
from premature_hier.printing import Printable

_SEED_FILE = "premature-hier-seed.txt"
_NO_REST = "No other population is in all of its fits: name the peers."


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Study(Printable, Generic[Key]):
    """Fits by a key, such as the year, and why any of them failed.

    A subclass names its `KIND` in saved files, and the `KEYS` that label its fits. Its further
    fields are frames or plain data, so they are saved and renamed with no code of its own.
    """

    KIND: ClassVar[str]
    KEYS: ClassVar[Names]
    _FIT: ClassVar[Any] = Fit
    _NODE: ClassVar[str] = "fit_{place}"  # a user's name may not be allowed for a NetCDF group

    fits: dict[Key, Fit]
    failures: dict[Key, str]
    seed: int

    @property
    def populations(self) -> list[str]:
        """All that are in any of the fits."""
        return list(dict.fromkeys(name for fit in self.fits.values() for name in fit.populations))

    @cached_property
    def totals(self) -> Names:
        """Those that are a total of the others in any of the fits."""
        return tuple(dict.fromkeys(name for fit in self.fits.values() for name in fit.totals))

    @cached_property
    def flagged(self) -> pd.DataFrame:
        """The failures, the fits' findings and the study's own, with the labels of their fits."""
        failed = [
            (key, findings.finding("failure", message=why)) for key, why in self.failures.items()
        ]
        of_fits = [(key, fit.flagged) for key, fit in self.fits.items()]
        pairs = [*failed, *of_fits, *self._own_findings()]
        flagged = findings.combined(
            rows.assign(**dict(zip(self.KEYS, _labels(key), strict=True))) for key, rows in pairs
        )
        return flagged.reindex(columns=list(dict.fromkeys([*self.KEYS, *flagged])))

    @property
    def marking(self) -> pd.DataFrame:
        """The findings that mark the rows of the summary."""
        return self.flagged

    @property
    def converged(self) -> bool:
        """Whether every fit ran, and passed the sampler's checks."""
        return findings.converged(self.flagged)

    def summary(self) -> pd.DataFrame:
        """Tabulate α and years lost in every fit.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.summary` by fit and population, and whether the fit `converged`.
        """
        rows = self._stack({key: fit.summary() for key, fit in self.fits.items()})
        return rows.assign(flags=findings.flags(self.flagged, rows))

    def findings(self) -> pd.DataFrame:
        """List every failure, problem and caution, in full.

        Returns
        -------
        pandas.DataFrame
            A row a finding: the labels of its fit, and the columns of `Fit.findings`.
        """
        return findings.listed(self.flagged)

    def difference(
        self, first: Side, second: Side | None = None, *, of: str = "alpha"
    ) -> pd.DataFrame:
        """Compare a population with another, with its peers or with the rest, in each fit.

        A fit that lacks one of a side leaves it out of that side's mean. In a series that would
        pass for a trend, so such a year is left out, with a warning, and the rest are those who
        are there in all of the first's years.

        Parameters
        ----------
        first, second, of
            As for `Fit.difference`.

        Returns
        -------
        pandas.DataFrame
            A row for each fit that has both sides, with the figures of `Fit.difference`,
            `converged` and `flags`.
        """
        first, second = contrasts.sides(first, second, self.populations, self.totals)
        named, of = (*first, *second), contrasts.quantity(of)
        fits = self._fits_with(named)
        if not second and (rest := self._rest(first)):
            second = tuple(name for name in rest if name not in first)
            if not second:
                raise InputError(_NO_REST)
            if any({*fit.ranked} - {*first, *second} for fit in fits.values()):
                warn(f"The rest are only {listing(second)}, since the others lack some years.")
        tables = {key: contrasts.difference(fit, of, first, second) for key, fit in fits.items()}
        rows = self._stack(tables).droplevel(-1).dropna(subset="mean")
        # What marks one of those named marks the whole row.
        concerned = self.flagged["population"].mask(self.flagged["population"].isin(named))
        flagged = self.flagged.assign(population=concerned)
        return rows.assign(flags=findings.flags(flagged, rows.assign(population=None)))

    def differences(self, against: Side | None = None) -> pd.DataFrame:
        """Compare every population with the same peers in each fit, in α and in years lost.

        Parameters
        ----------
        against : str or list of str, optional
            As for `Fit.differences`. Those who are absent from a fit count as in `difference`.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.differences` and `converged`, by fit and population.
        """
        peers = contrasts.peers_of(against, self.populations)
        contrasts.check_peers(peers, self.populations)
        sides: dict[Names, list[str]] = {}  # those who are compared, by their peers
        compared = [name for name in self.populations if name not in peers]
        for name in compared:
            sides.setdefault(peers or self._rest((name,)), []).append(name)
        tables = {}
        for key, fit in self._fits_with(peers).items():
            present = set(fit.populations)
            parts = [
                _rows_of(contrasts.differences(fit, side), names)
                for side, names in sides.items()
                if present.intersection(names)
            ]
            if parts:
                tables[key] = _rows_of(pd.concat(parts), compared) if parts[1:] else parts[0]
        if not tables or (rows := self._stack(tables).dropna(subset="alpha")).empty:
            raise InputError("No fit has two populations to compare.")
        if alone := [names[0] for side, names in sides.items() if side == tuple(names[:1])]:
            warn(f"The differences leave out {listing(alone)}. {_NO_REST}")
        rows.insert(rows.shape[1] - 1, "flags", findings.flags(self.flagged, rows))
        return rows

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one self-contained NetCDF file, which `load` opens without CmdStan.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether to replace a file that exists.
        """
        parts = self._parts()
        nodes = {name: fit.to_tree() for name, fit in parts.items() if isinstance(fit, BaseFit)}
        description = {name: part for name, part in parts.items() if name not in nodes}
        tree = storage.described(self.KIND, description, nodes)
        storage.write_tree(tree, path, kind=self.KIND, overwrite=overwrite)

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> Self:
        """Invert `save`, from what `storage.read_tree` gives."""
        fits = {name: cls._FIT.from_tree(node) for name, node in tree.children.items()}
        return cls._from_parts(storage.description(tree, cls.KIND) | fits)

    def _stack(self, tables: Mapping[Key, pd.DataFrame]) -> pd.DataFrame:
        """Put the fits' tables together, under their labels, and say whether each `converged`."""
        rows = pd.concat(tables, names=self.KEYS).drop(columns=list(self.KEYS), errors="ignore")
        converged = [self.fits[key].converged for key in tables]
        return rows.assign(converged=np.repeat(converged, list(map(len, tables.values()))))

    # What a subclass may change

    def _own_findings(self) -> list[tuple[Key, pd.DataFrame]]:
        """Return what no single fit can know, each with the key of the fit that it concerns."""
        return []

    def _fits_with(self, named: Names) -> dict[Key, Fit]:
        """Return the fits in which these populations may be compared."""
        return self.fits

    def _rest(self, first: Names) -> Names:
        """Return the group of which "the rest" are taken. By default it is each fit's own."""
        return ()

    def _parts(self) -> dict[str, Any]:
        """Return what is saved: fits, frames and plain data, each under a name."""
        parts = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        keys = {self._NODE.format(place=i, key=key): key for i, key in enumerate(self.fits)}
        parts |= {"fits": keys, "failures": list(self.failures.items())}
        return parts | {node: self.fits[key] for node, key in keys.items()}

    @classmethod
    def _from_parts(cls, parts: dict[str, Any]) -> Self:
        parts["fits"] = {_key(key): parts[node] for node, key in parts["fits"].items()}
        parts["failures"] = {_key(key): why for key, why in parts["failures"]}
        return cls(**{field.name: parts[field.name] for field in dataclasses.fields(cls)})


def _rows_of(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return the rows of those of these populations that a table has, in this order."""
    places = table.index.get_indexer(pd.Index(names))
    return table.take(places[places >= 0])


def _key(stored: Any) -> Any:
    return tuple(stored) if isinstance(stored, list) else stored  # JSON has no tuples


def _labels(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def to_arrays(frame: pd.DataFrame, dims: Sequence[str], columns: Sequence[str]) -> xr.Dataset:
    """Spread a frame over its labels, in their order. `mean` becomes `alpha`, and a gap NaN."""
    places, labels = zip(*(pd.factorize(frame[dim].to_numpy(object)) for dim in dims), strict=True)
    arrays = {}
    for name in columns:
        values = np.full([len(known) for known in labels], np.nan)
        values[places] = frame[name].to_numpy(float, na_value=np.nan)
        arrays["alpha" if name == "mean" else name] = (dims, values)
    return xr.Dataset(arrays, coords=dict(zip(dims, labels, strict=True)))


# Running many fits


def fit_many(
    plans: Mapping[Key, FitPlan],
    *,
    description: str,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Outcomes[Key, Fit]:
    """Run plans side by side, and return the fits and the failures by key. It never warns.

    Equal plans are fitted once. With a `checkpoint` folder, this process saves each fit there as
    it ends, under its plan's fingerprint, and looks for it there first.
    """
    check_executor(executor)
    fingerprints = {key: plan.fingerprint()[:24] for key, plan in plans.items()}
    distinct = {fingerprints[key]: plan for key, plan in plans.items()}
    folder = None if checkpoint is None else _open_folder(checkpoint)
    fits = {name: fit for name in distinct if folder and (fit := _restore(folder / f"{name}.nc"))}
    if fits and progress:
        notice(f"Reusing {len(fits)} of {len(distinct)} fits from {folder}.")
    missing = {name: plan for name, plan in distinct.items() if name not in fits}
    if missing and (executor is None or isinstance(executor, ThreadPoolExecutor)):
        stan_program()  # if it cannot be had, that is one error and no failure of each fit
    # Local chains queue for the cores, so the last and slowest fit gets them all.
    cores = usable_cores() if executor is None else 1
    new = run_jobs(
        {name: partial(run_plan, plan, cores=cores) for name, plan in missing.items()},
        description=description,
        executor=executor,
        progress=progress,
        on_result=None if folder is None else partial(_keep, folder),
    )
    fits |= new.results
    return Outcomes(
        {key: fits[name] for key, name in fingerprints.items() if name in fits},
        {key: new.failures[name] for key, name in fingerprints.items() if name in new.failures},
    )


def fit_first(plan: FitPlan, name: str, **running: Any) -> Fit:
    """Run the fit on which the others depend. `running` are further arguments of `fit_many`."""
    outcomes = fit_many({name: plan}, description=f"Fitting the {name}", **running)
    if error := outcomes.failures.get(name):
        raise StanError(f"The {name} failed. {outcomes.causes[name]}") from error
    return outcomes.results[name]


def report_trouble(outcomes: Outcomes[Any, Any], *, strict: bool = False) -> None:
    """Warn once of the fits that failed or did not converge. With none left, raise the cause."""
    doubtful = {key: fit for key, fit in outcomes.results.items() if not fit.converged}
    problems = {key: " ".join(fit.diagnostics.problems) for key, fit in doubtful.items()}
    troubles = {
        "failed, and have no results": outcomes.causes,
        "did not converge, and should not be reported": problems,
    }
    total, messages = len(outcomes.results) + len(outcomes.failures), []
    for what, reasons in troubles.items():
        if names := ["/".join(map(str, _labels(key))) for key in reasons]:
            first = f"{names[0]}: {next(iter(reasons.values()))}"
            if not outcomes.results:
                error = next(iter(outcomes.failures.values()))
                raise StanError(f"Every fit failed. {first}") from error
            messages.append(f"{len(names)} of {total} fits {what} ({listing(names)}). {first}")
    if messages:
        warn_or_raise("\n".join(messages), strict)


# Checkpoints


def default_folder() -> Path | None:
    """Return a folder in the cache, or in the user's own if a team's is read-only, or none."""
    for cache in (cache_dir(), own_cache_dir()):
        with suppress(InputError):
            return _open_folder(cache / "checkpoints")
    notice("The cache is read-only, so no fits are kept for a rerun. checkpoint= keeps them.")
    return None


def recorded_seed(folder: PathLike | None, seed: int | None) -> int:
    """Return the user's seed, else the one that the folder's first run had, else a new one."""
    return resolve_seed(_first_seed(folder) if seed is None else seed)


def record_seed(folder: PathLike | None, seed: int) -> None:
    """Note a folder's first seed. A rerun that drew another would find none of its fits."""
    if folder is not None and _first_seed(folder) is None:
        write_text(_open_folder(folder) / _SEED_FILE, f"{seed}\n", overwrite=True)


def _first_seed(folder: PathLike | None) -> int | None:
    with suppress(OSError, ValueError):
        return resolve_seed(int((as_path(folder) / _SEED_FILE).read_bytes()))
    return None


def _open_folder(folder: PathLike) -> Path:
    path = as_path(folder, "checkpoint", "folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
        (path / _SEED_FILE).touch()  # to find out before the first fit whether we may write
    except OSError as error:
        raise InputError(
            f"checkpoint= needs a folder that can be written, and {path} is none "
            f"({error.strerror}). Choose another."
        ) from None
    return path


def _restore(path: Path) -> Fit | None:
    if not path.exists():
        return None
    try:
        with storage.naming_damage(path):
            return Fit.from_tree(storage.read_tree(path))
    except InputError:
        notice(f"The checkpoint {path} is damaged, so its fit is done again.")
        return None


def _keep(folder: Path, name: str, fit: Fit) -> None:
    try:
        fit.save(folder / f"{name}.nc", overwrite=True)
    except OSError as error:
        raise OSError(
            f"A finished fit could not be kept in {folder}: {error.strerror or error}. If the "
            "disk is full, free some space and run the same again: the fits already kept will be "
            "reused."
        ) from error
