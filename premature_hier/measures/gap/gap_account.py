"""The account of a gap in life expectancy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, numbers, words
from premature_hier.display.data_gaps import gap_cautions
from premature_hier.display.doubts import Caution
from premature_hier.display.references import ANDREEV, ARRIAGA
from premature_hier.errors import InputError
from premature_hier.labels import identify, number, prose
from premature_hier.measures.accounts import parts_wording
from premature_hier.measures.gap.life_expectancy_gap import SIDES

GAP_COLUMNS = "first_ex second_ex first_population from_age age width years complete omissions"
_YEARS = "z.2f"
_MOST_AGES = 25
_EXACT = (
    "The parts have no intervals: the data are taken as exact. They show where the gap lies, and "
    "not what brought it about."
)
_BY_AGE = (
    f"The difference in life expectancy was divided among age groups by the method of {ARRIAGA}, "
    f"averaged over both directions as in {ANDREEV}."
)
_BY_CAUSE = (
    "A cause's death rate is its share of the deaths in an age group times the life table's rate. "
    "Each cause was given the difference in its rates times the years of life that a unit of that "
    "group's rate is worth, and the small remainder was shared in proportion to the causes' deaths."
)


def gap_account(rows: pd.DataFrame) -> Account:
    """Tell which ages and causes a gap comes from. The rows may be only some of the gap's."""
    gap, ages = one_gap(rows), age_bands(rows)
    if not gap["complete"]:
        headline = "The parts of the gap are withheld."
        return Account(
            title=gap_title(gap),
            subject=gap_subject(gap),
            headline=headline,
            cautions=gap_doubts(gap),
        )
    by_age = rows["years"].groupby(ages, observed=True).sum()
    columns = [words("Age", by_age.index, "label"), numbers("Years", by_age, _YEARS)]
    account = Account(
        title=gap_title(gap),
        subject=gap_subject(gap),
        headline=prose(gap_sentence(gap, by_age.sum()), _largest(by_age, "age group")),
        tables=[Table("By age", columns, sign_note(gap))],
        cautions=gap_doubts(gap),
        limits=[_EXACT],
        methods=[_BY_AGE],
        figures=[Figure("gap", "The parts of the gap in life expectancy", of=rows)],
    )
    if "cause" not in rows:
        return account
    by_cause = rows.groupby("cause")["years"].sum().sort_values(key=abs, ascending=False)
    causes = [words("Cause", by_cause.index, "label"), numbers("Years", by_cause, _YEARS)]
    few = parts_wording.with_few_causes(rows["cause"], rows["years"])
    both = rows["years"].groupby([ages, few], observed=True).sum().unstack()
    columns += [numbers(str(name), both[name], _YEARS) for name in both]
    return replace(
        account,
        facts=[parts_wording.ill_defined_note(gap.filter(like="ill_defined_share"))],
        headline=prose(account.headline, _largest(by_cause, "cause")),
        tables=[
            Table("By cause", causes, sign_note(gap)),
            Table("By age and cause", columns, parts_wording.joined_note(rows["cause"])),
        ],
        limits=[_EXACT, parts_wording.CODING],
        methods=[prose(_BY_AGE, _BY_CAUSE)],
    )


def one_gap(rows: pd.DataFrame) -> pd.Series:
    """Return what all of a gap's rows share, with names for its `first` and `second` tables."""
    keys = [key.removeprefix("first_") for key in rows if key.startswith("first_")]
    if len(rows[[f"{side}_{key}" for side in SIDES for key in keys]].drop_duplicates()) > 1:
        raise InputError("These rows are of several gaps. Give each gap by itself.")
    gap, keys = rows.iloc[0], keys[: keys.index("ex")]
    labels = pd.DataFrame({key: [gap[f"{side}_{key}"] for side in SIDES] for key in keys})
    names, shared = identify(labels, keys)
    named = {side: name or f"the {side} table" for side, name in zip(SIDES, names, strict=True)}
    return pd.Series({**gap, **named, "shared": shared})


def age_bands(rows: pd.DataFrame) -> pd.Series:
    """Name each row's ages. Where there are too many to read, they are joined in fives."""
    age = rows["age"]
    if age.nunique() > _MOST_AGES:
        age = (age // 5 * 5).where(age >= 5, age.clip(upper=1))
    return parts_wording.age_names(rows, age)


def gap_title(gap: pd.Series) -> str:
    return f"The gap in life expectancy at {f'{gap.from_age:g}' if gap.from_age else 'birth'}"


def gap_subject(gap: pd.Series) -> str:
    sides = f"{gap['first']} less {gap['second']}"
    return f"{sides} ({gap['shared']})" if gap["shared"] else sides


def gap_sentence(gap: pd.Series, shown: float) -> str:
    """Give the two life expectancies, and how much of their gap is `shown` if that is not all."""
    whole = gap["first_ex"] - gap["second_ex"]
    return prose(
        f"Life expectancy is {gap['first_ex']:.2f} years for {gap['first']} and "
        f"{gap['second_ex']:.2f} for {gap['second']}, a gap of {number(whole, '+.2f')}.",
        "" if np.isclose(shown, whole) else f"The parts shown come to {number(shown, '+.2f')}.",
    )


def sign_note(gap: pd.Series) -> str:
    return f"A part above zero means lower mortality for {gap['first']}."


def gap_doubts(gap: pd.Series) -> list[Caution]:
    """Say what the data lack, which concerns every part."""
    return gap_cautions(gap.to_frame().T.astype({"complete": bool}))


def _largest(parts: pd.Series, what: str) -> str:
    name = parts.abs().idxmax()
    return f"The {what} that counts most is {name} ({number(parts[name], '+.2f')})."
