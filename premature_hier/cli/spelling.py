"""The library's messages name options as Python does. The command shows them as flags."""

import ast
import re
import shlex

_RENAMED = {
    "labels": "--label",
    "columns": "--column",
    "populations": "--population",
    "causes": "--cause",
    "values": "--value",
    "alternatives": "--alternative",
    "overwrite": "--force",
}
_SAME = """
    absent adapt_delta against base_value base_year benchmark_year beside bootstrap by chains
    checkpoint data deaths draws encoding exposures from_age groups hierarchy intervals joins layout
    level life_tables likelihood max_joins max_treedepth measure method min_age min_count min_joins
    min_size n_groups open_age other periods permutations priors recent_years records reduction
    reference sample_size se seed setup sex sheet standard standard_life standard_population start
    target_value target_year to_age warmup year year_column years
"""
FLAGS = {name: "--" + name.replace("_", "-") for name in _SAME.split()} | _RENAMED

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"-?\d+(?:[./]\d+)?(?:e-?\d+)?|inf"
_COLLECTION = rf"""[\[({{](?:{_STRING}|[^'"\[\](){{}}])*[\])}}]"""
_OPTION = re.compile(
    rf"""
    (?<!\w)'[^'\n]*'(?!\w) | --[\w-]+\ \w+=    # the user's own text, and a flag's KEY=VALUE
    | (?<![^\s(`])(?P<name>{"|".join(FLAGS)})=
      (?P<value>{_STRING}|{_NUMBER}|True|{_COLLECTION})?
      (?=[.,;:)`]*(?:\s|$))
    """,
    re.VERBOSE,
)


def as_flags(text: str) -> str:
    """Respell `from_age=` as `--from-age`, and `labels={'sex': 'male'}` as `--label sex=male`."""
    return _OPTION.sub(_respelt, text)


def _respelt(option: re.Match[str]) -> str:
    if not option["name"]:
        return option[0]
    flag, literal = FLAGS[option["name"]], option["value"]
    if literal in (None, "True"):
        return flag
    if re.fullmatch(_NUMBER, literal):
        return f"{flag} {literal}"
    try:
        value = ast.literal_eval(re.sub(r"\n *", " ", literal))  # a printout wraps its lines
    except (ValueError, SyntaxError, TypeError):
        return option[0]
    if isinstance(value, dict):
        value = [f"{key}={entry}" for key, entry in value.items()]
    entries = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{flag} {shlex.quote(str(entry))}" for entry in entries)
