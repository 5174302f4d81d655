"""Running NUTS chains through CmdStanPy, and leaving no process or file behind.

A program's parameters block is one vector, `z`, which the model makes roughly standard normal. The
chains first `scout`, so that it can do so better; then they `draw`, and if need be are `doubled`.
"""

import os
import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
import psutil
import xarray as xr
from pydantic import Field

from premature_hier.arguments import Probability, Whole, check_fields
from premature_hier.engine.compile import Program, quiet, temporary_folder
from premature_hier.errors import StanError
from premature_hier.files import text_or_nothing
from premature_hier.jobs import (
    Advance,
    check_stop,
    derive_seed,
    progress_bar,
    run_stoppable,
    usable_cores,
)
from premature_hier.skew_normal import Array

Arrays = dict[str, np.ndarray]  # by name, as (chain, draw, ...)
Result = TypeVar("Result")

SAMPLE_DIMS = ("chain", "draw")
_POLL = 0.1  # seconds between looks at the chains
# CmdStan splits paths at commas, and on Windows knows only the letters of the code page.
_UNREADABLE = r"[,\n\r]|[^\0-~]" if os.name == "nt" else r"[,\n\r]"

# CmdStan's names for the sampler's statistics, and ArviZ's.
_STATISTICS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", np.int16),
    "n_leapfrog__": ("n_steps", np.int32),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """The settings of NUTS. `warmup` and `draws` are per chain, and `draws` is after thinning."""

    chains: Annotated[Whole, Field(ge=1, le=256)] = 4
    draws: Annotated[Whole, Field(ge=10, le=10**6)] = 1000
    warmup: Annotated[Whole, Field(ge=50, le=10**6)] = 250
    thin: Annotated[Whole, Field(ge=1, le=1000)] = 1
    adapt_delta: Probability = 0.9
    max_treedepth: Annotated[Whole, Field(ge=1, le=20)] = 10

    def __post_init__(self) -> None:
        check_fields(self)


@dataclass(frozen=True, eq=False)
class Target:
    """A posterior to sample. `names` maps each variable to keep to its name in the program."""

    program: Program
    data: Mapping[str, Any]
    names: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Chains:
    """The draws of a run, and the `z` at which each chain ended.

    A scalar parameter has a last axis of length 1, so that it broadcasts against vectors.
    """

    target: Target
    parameters: Arrays
    statistics: Arrays
    ends: Array


@dataclass(frozen=True)
class Run:
    """How a fit is run, on which its draws do not depend. A `long` one shows progress in logs."""

    cores: int = 1
    progress: bool = False
    long: bool = False

    def showing(self, stage: str, total: int | None = None) -> AbstractContextManager[Advance]:
        return progress_bar(stage, total, show=self.progress, long=self.long)


def scout(
    target: Target,
    starts: Array,
    step_size: float,
    sampler: Sampler,
    seed: int,
    run: Run,
    **options: Any,
) -> Chains:
    """Run the first part of the warm-up, in shallow trees. `options` give its lengths."""
    options |= {
        "seed": derive_seed(seed, "warm-up"),
        "max_treedepth": min(7, sampler.max_treedepth),
    }
    step_sizes = [step_size] * len(starts)
    return _run_chains(target, starts.round(5), step_sizes, "Warming up", run, **options)


def draw(target: Target, starts: Array, sampler: Sampler, seed: int, run: Run) -> Chains:
    """Tune the step size in the last two fifths of the warm-up, and then draw."""
    options = _drawing(sampler, seed, warmup=sampler.warmup * 2 // 5)
    return _run_chains(target, starts.round(5), [0.2] * len(starts), "Sampling", run, **options)


def doubled(chains: Chains, sampler: Sampler, seed: int, run: Run) -> Chains:
    """Run chains for as long again, and keep as many draws, twice as far apart.

    `sampler` is what they have run with so far. They need no further warm-up.
    """
    options = _drawing(sampler, seed, warmup=0)
    options.update(adapt_engaged=False, adapt_delta=None)
    step_sizes = chains.statistics["step_size"][:, -1].tolist()
    later = _run_chains(chains.target, chains.ends, step_sizes, "Sampling longer", run, **options)

    def thinned(*halves: Arrays) -> Arrays:
        return {name: values[:, 1::2].copy() for name, values in _joined(halves, 1).items()}

    return replace(
        later,
        parameters=thinned(chains.parameters, later.parameters),
        statistics=thinned(chains.statistics, later.statistics),
    )


def as_dataset(
    arrays: Mapping[str, np.ndarray], dims: Mapping[str, Sequence[str]] | None = None, **coords: Any
) -> xr.Dataset:
    """Name the axes of draws. `dims` gives those after chain and draw; a scalar needs none."""
    variables = {}
    for name, values in arrays.items():
        axes = (*SAMPLE_DIMS, *(dims or {}).get(name, ()))
        variables[name] = axes, values.reshape(values.shape[: len(axes)])
    chains, draws = next(iter(arrays.values())).shape[:2]
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws), **coords})


def repeatable(values: Array) -> Array:
    """Drop the last bits, which differ with the number of threads that BLAS uses."""
    return values.astype(np.float32).astype(float)


def _joined(parts: Sequence[Arrays], axis: int) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts], axis) for name in parts[0]}


def _drawing(sampler: Sampler, seed: int, warmup: int) -> dict[str, Any]:
    return {
        "seed": seed,
        "iter_warmup": warmup,
        "iter_sampling": sampler.draws * sampler.thin,
        "thin": sampler.thin,
        "adapt_delta": sampler.adapt_delta,
        "max_treedepth": sampler.max_treedepth,
    }


def _run_chains(
    target: Target,
    starts: Array,
    step_sizes: Sequence[float],
    stage: str,
    run: Run,
    *,
    adapt_metric: bool = False,
    **options: Any,
) -> Chains:
    """Run a chain from each start. `options` are those of CmdStanPy's `sample`."""
    from cmdstanpy import write_stan_json

    total = len(starts) * options["iter_sampling"] // options.get("thin", 1)
    with run.showing(stage, total) as advance, temporary_folder(_UNREADABLE) as folder, quiet():

        def written(name: str, values: Mapping[str, Any]) -> str:
            write_stan_json(path := str(folder / f"{name}.json"), values)
            return path

        options |= {"data": written("data", target.data), "sig_figs": 10, "refresh": 1000}
        if not adapt_metric:
            unit = written("metric", {"inv_metric": np.ones(starts.shape[1])})
            options |= {"metric": "diag_e", "inv_metric": unit}
            if warmup := options["iter_warmup"]:
                options |= {
                    "adapt_init_phase": 0,
                    "adapt_metric_window": 0,
                    "adapt_step_size": warmup,
                }

        def one_chain(chain: int) -> tuple[Arrays, Arrays, Array]:
            with _slots(usable_cores()):
                check_stop()
                output = target.program.compiled.sample(
                    inits=written(f"start-{chain}", {"z": starts[chain]}),
                    step_size=step_sizes[chain],
                    chains=1,
                    chain_ids=[chain + 1],
                    output_dir=folder / str(chain),
                    show_progress=False,
                    **options,
                )
            return _read(output, target.names)

        try:
            chains = _run_all(one_chain, len(starts), run.cores, folder, advance)
        except (RuntimeError, ValueError) as error:
            raise _explained(folder, error) from error
    parameters, statistics, ends = zip(*chains, strict=True)
    return Chains(target, _joined(parameters, 0), _joined(statistics, 0), np.array(ends))


def _run_all(
    one_chain: Callable[[int], Result], n: int, cores: int, folder: Path, advance: Advance
) -> list[Result]:
    # CmdStanPy's own pool would start the waiting chains after a Ctrl-C, and draws its own bars.
    pool, stop, read = ThreadPoolExecutor(cores), threading.Event(), dict[Path, int]()
    futures = [pool.submit(run_stoppable, partial(one_chain, chain), stop) for chain in range(n)]
    try:
        while True:
            done, waiting = wait(futures, timeout=_POLL, return_when=FIRST_EXCEPTION)
            check_stop()
            advance(_new_draws(folder, read))
            for future in done:
                future.result()
            if not waiting:
                return [future.result() for future in futures]
    except BaseException:
        stop.set()
        # CmdStanPy keeps no handle on a chain, but only this run's chains name its folder. One may
        # be just starting, so look again until all have ended.
        while not all(future.done() for future in futures):
            for child in psutil.Process().children():
                with suppress(psutil.Error):
                    if folder.name in " ".join(child.cmdline()):
                        child.kill()
            time.sleep(_POLL / 5)
        raise
    finally:
        pool.shutdown()


@cache
def _slots(cores: int) -> threading.Semaphore:
    """One for the whole process, so that fits side by side never run more chains than cores."""
    return threading.Semaphore(cores)


def _new_draws(folder: Path, read: dict[Path, int]) -> int:
    """Count the rows that the chains have written since the last call."""
    rows = 0
    for path in folder.glob("*/*.csv"):
        with path.open("rb") as file:
            file.seek(read.get(path, 0))
            text = file.read()
        read[path] = read.get(path, 0) + len(text)
        rows += text.count(b"\n") - text.count(b"#")
    return max(rows, 0)


def _read(output: Any, names: Mapping[str, str]) -> tuple[Arrays, Arrays, Array]:
    """Return one chain's parameters and statistics, and where it ended."""
    values, columns = output.draws().swapaxes(0, 1), output.metadata
    # Copies, or each would keep the whole table alive.
    parameters = {
        name: np.atleast_3d(columns.stan_vars[in_stan].extract_reshape(values)).copy()
        for name, in_stan in names.items()
    }
    statistics = {
        name: columns.method_vars[column].extract_reshape(values).astype(kind)
        for column, (name, kind) in _STATISTICS.items()
    }
    return parameters, statistics, columns.stan_vars["z"].extract_reshape(values[0, -1]).copy()


def _explained(folder: Path, error: Exception) -> StanError:
    """Find the cause in Stan's console output, which is about to be deleted."""
    console = "\n".join(map(text_or_nothing, folder.glob("*/*.txt")))
    if "Initialization" in console or "Rejecting initial value" in console:
        return StanError(
            "Stan could not start: the model gives the data no probability. Check that the priors' "
            "ages suit the tables."
        )
    causes = re.findall(r"(?im)^.*(?:exception|error).*$", console) or [str(error)]
    cause = re.sub(r"\(in '.*", "", causes[-1].strip().partition("\n")[0])[:200]
    return StanError(
        f"Stan stopped before it finished ({cause}). It may have been interrupted or run out of "
        f"memory, or the temporary folder {folder.parent} may be full: TMPDIR sets another. "
        "`premature-hier doctor` checks the installation."
    )
