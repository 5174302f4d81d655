"""A shipped Stan program, compiled, and what it is to be run on."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from premature_hier import __version__
from premature_hier.resources import shipped

if TYPE_CHECKING:
    from cmdstanpy import CmdStanModel

PLAIN_VARIABLE = "PREMATURE_HIER_PLAIN_STAN"


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled program. With `cpp`, stan/native/ stands in for its costliest functions."""

    compiled: "CmdStanModel"
    cpp: bool = False

    def versions(self) -> dict[str, str]:
        """Return the software that its draws come from."""
        info = self.compiled.exe_info()
        stan = (info.get(f"stan_version_{part}", "?") for part in ("major", "minor", "patch"))
        libraries = {name: version(name) for name in ("cmdstanpy", "numpy", "scipy")}
        return {"premature-hier": __version__, "cmdstan": ".".join(stan), **libraries}


@dataclass(frozen=True, eq=False)
class Target:
    """A posterior to sample. `names` maps each variable to keep to its name in the program."""

    program: Program
    data: Mapping[str, Any]
    names: Mapping[str, str]


def load_program(name: str, check: Callable[["CmdStanModel"], bool]) -> Program:
    """Return stan/NAME.stan with the C++ functions, or all in Stan where those do not compile.

    `check` says whether a new build computes rightly. One that does not counts as not compiled.
    """
    # Here, so that opening a saved result imports nothing of CmdStan.
    from premature_hier.engine.build import CompilerError
    from premature_hier.engine.compile import compiled_model

    stan = shipped("stan")
    file, native = stan / f"{name}.stan", stan / "native"
    if not os.environ.get(PLAIN_VARIABLE):
        try:
            header = native / "functions.hpp"
            compiled = compiled_model(
                file, include_paths=[native, stan], user_header=header, check=check
            )
            return Program(compiled, cpp=True)
        except CompilerError:
            pass
    return Program(compiled_model(file, include_paths=[stan], check=check))
