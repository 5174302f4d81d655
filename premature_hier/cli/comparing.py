"""The options by which the commands that fit say whom to compare with, and what to call them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import premature_hier as ph
from premature_hier.cli.options import option, pairs
from premature_hier.errors import InputError
from premature_hier.names import fold, match

if TYPE_CHECKING:
    import pandas as pd

    from premature_hier.display.account import Account


@dataclass
class Naming:
    """What to call the populations in print, in figures and in the report."""

    titles: Annotated[
        bool, typer.Option("--titles", help="Show the names in HMD's titles: France for FRATNP.")
    ] = False
    name: Annotated[
        list[str] | None,
        option("--name", "CODE=NAME", "Show a population under another name. Repeatable."),
    ] = None

    def mapping(self, tables: "pd.DataFrame") -> dict[str, str]:
        """Check these options before any work, and return the new names."""
        names = dict(tables.attrs.get("titles", {})) if self.titles else {}
        if self.titles and not names:
            raise InputError("--titles: no file has a title beside its code. Use --name CODE=NAME.")
        known = tables[["population"]].dropna().drop_duplicates()
        for old, new in (pairs(self.name, "--name") or {}).items():
            names[match(old, known["population"], "population for --name")] = new
        ph.rename(known, names)  # refuses to give two one name
        return names


Peers = Annotated[
    list[str] | None,
    typer.Option(
        "--peers",
        "--against",
        metavar="NAME",
        help="Compare the others with the mean of these. Repeatable. With --reference peers, they "
        "also set the senescent curve.",
    ),
]


def checked_peers(
    peers: list[str] | None,
    tables: "pd.DataFrame",
    populations: list[str] | None,
    sex: str | None,
    year: Any,
) -> list[str] | None:
    """Refuse, before any work, peers who are not among the chosen tables or are all of them."""
    if not peers:
        return None
    from premature_hier.model.contrasts import check_peers, peers_of
    from premature_hier.tables import select

    chosen = select(tables, populations=_joined_by(populations, peers), sex=sex, year=year)
    known = [str(name) for name in chosen["population"].dropna().unique()]
    check_peers(named := peers_of(peers, known), known)
    return list(named)


def with_peers(arguments: dict[str, Any], peers: list[str] | None) -> dict[str, Any]:
    """Return a fit's arguments with the peers in the group, and as its reference if so asked."""
    group = _joined_by(arguments["populations"], peers or [])
    return peers_as_reference(arguments, peers) | {"populations": group}


def _joined_by(populations: list[str] | None, peers: list[str]) -> list[str] | None:
    """Add to a group the peers that it does not name. No group is everyone already."""
    if not populations:
        return populations
    named = set(map(fold, populations))
    return [*populations, *{fold(peer): peer for peer in peers if fold(peer) not in named}.values()]


def peers_as_reference(arguments: dict[str, Any], peers: list[str] | None) -> dict[str, Any]:
    """Put the peers' names in place of a reference that is the word "peers"."""
    if arguments.get("reference") != "peers":
        return arguments
    if not peers:
        raise InputError("The reference 'peers' needs the peers: name each with --peers.")
    return arguments | {"reference": peers}


def shown(result: Any, names: dict[str, str], peers: list[str] | None, **more: Any) -> "Account":
    """Return the account of a result under its new names, against any peers."""
    from premature_hier.report.sections import section as account_of
    from premature_hier.studies.loading import renamed as renamed_where_met

    against = [names.get(name, name) for name in peers] if peers else None
    return replace(account_of(renamed_where_met(result, names), against=against, **more), of=result)
