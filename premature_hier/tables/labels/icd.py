"""ICD-10 codes and ranges, as people write them, turned into sets that can be compared."""

import re

# Sorted half-open stretches of a scale on which I21.4 runs from 821_040 to 821_050.
Codes = tuple[tuple[int, int], ...]

_CATEGORY, _DETAILS = 1000, 100  # a category's place on the scale, and the part that is its own
_BETWEEN = _CATEGORY - _DETAILS
# ICD-10-CM's categories that end in a letter lie between two others: C4A after C43.
_LETTERED = {"C4A": 43.1, "C7A": 75.1, "C7B": 75.2, "D3A": 36.1, "I1A": 14.1, "I5A": 50.1}
_LETTERED |= {"J4A": 44.1, "M1A": 10.1, "O9A": 98.1, "Z3A": 36.1}

_DETAIL = r"\.?(\d\d?)(?:[\dX]{1,2}[ADS]?)?|\.?X|\.-"
_CODE = rf"\*?({'|'.join(_LETTERED)}|[A-Z]\d\d)(?:{_DETAIL})?[*†+]?"
_TO = r"\s*(?:[-‐‑–—−\xad]|\bTO\b|\bBIS\b)\s*"
_AND = r"(?:\s*(?:[,;_/&]|\s\+|\b(?:AND|UND|ET|Y|E)\s))+\s*|\s+"
_RANGE = re.compile(rf"{_CODE}(?:{_TO}{_CODE})?")
_LIST = re.compile(rf"(?<!\w){_RANGE.pattern}(?:(?:{_AND}){_RANGE.pattern})*(?!\w)")
_EXCEPT = re.compile(
    r"\b(?:EXCL\w*|EXCEPT\w*|EXC|EXCETO|MINUS|LESS|BUT NOT|WITHOUT|W/O|OTHER THAN|"
    r"OHNE|SAUF|HORS|ESCL\w*)\b"
)


def parse(text: str) -> Codes:
    """Read "I214", "I20-25", "I00-I09, I11" or "I00-I99 excl. I64". Other text gives no codes."""
    parts = _EXCEPT.split(_in_full(text), maxsplit=1)
    base, *excluded = (_listed(part.strip(" ,;:()[].")) for part in parts)
    return without(base, union(*excluded)) if all(excluded) else ()


def in_label(label: str) -> Codes:
    """Find the codes in a cause's name: in brackets, at its start, or a range at its end."""
    before, *after = _EXCEPT.split(_in_full(label), maxsplit=1)
    rest = "".join(after).lstrip(" .:")
    excluded = union(*(_listed(found[0]) for found in _LIST.finditer(rest)))
    if base := _named(before):
        # In "C00-C97 Cancer, except skin (C00-C43, C45-C97)" the brackets are not what is left out.
        return without(base, excluded) or base
    first = _LIST.match(rest)
    return in_label(rest[first.end() :] if first else f"the {rest}") if after else ()


def of_letters(label: str) -> Codes:
    """Read Eurostat's labels in which a letter stands for all its codes: "I", "A_B", "V_Y85"."""
    return parse(re.sub(r"(?<![^_])([A-Z])(?![^_])", r"\g<1>00-\g<1>99", label))


def union(*sets: Codes) -> Codes:
    """Join sets of codes."""
    joined: list[tuple[int, int]] = []
    for start, end in sorted(stretch for codes in sets for stretch in codes):
        # A category reaches to the next one, past the place kept for lettered ones.
        slack = _BETWEEN if start % _CATEGORY == 0 else 0
        if joined and start - slack <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return tuple(joined)


def without(codes: Codes, excluded: Codes) -> Codes:
    """Return the codes that are not excluded."""
    for low, high in excluded:
        # The empty places between categories go too, so that what is left ends where codes do.
        low -= _BETWEEN * (low % _CATEGORY == 0 and low - _BETWEEN not in _TAKEN)
        high += _BETWEEN * (high % _CATEGORY == _DETAILS and high not in _TAKEN)
        pieces = (piece for a, b in codes for piece in ((a, min(b, low)), (max(a, high), b)))
        codes = tuple((start, end) for start, end in pieces if start < end)
    return codes


def within(inner: Codes, outer: Codes) -> bool:
    """Say whether `inner` has codes, and all of them are in `outer`."""
    return bool(inner) and all(any(a <= c and d <= b for a, b in outer) for c, d in inner)


def overlap(one: Codes, other: Codes) -> bool:
    """Say whether two sets share a code."""
    return any(a < d and c < b for a, b in one for c, d in other)


def is_single(codes: Codes) -> bool:
    """Say whether the codes are one category, such as I21, or a part of one."""
    return len(codes) == 1 and codes[0][1] - codes[0][0] <= _DETAILS


def is_subcode(codes: Codes) -> bool:
    """Say whether the codes are less than a category, as I21.4 is."""
    return is_single(codes) and codes[0][1] - codes[0][0] < _DETAILS


def _in_full(text: str) -> str:
    """Write I20-25 as I20-I25, C33,34 as C33,C34, and I21.0-4 as I21.0-I21.4."""
    text = re.sub(rf"\b([A-Z]\d\d\.)(\d)({_TO})\.?(\d)\b(?!\.)", r"\1\2\3\1\4", text.upper())
    short = rf"(?<![^\W_])([A-Z])(\d\d(?:\.?\d)?(?:{_TO}|\s*[,/]\s*))(?=\d\d\b)"
    while (longer := re.sub(short, r"\1\2\1", text)) != text:
        text = longer
    return text


def _named(text: str) -> Codes:
    text = text.strip(" ,;:([")
    bracketed = re.search(r"[(\[](?:ICD[- ]?10\W*(?:CODES?\W*)?)?([^()\[\]]+)[)\]]?$", text)
    if bracketed and (codes := _listed(bracketed[1].strip())):
        return codes
    for found in _LIST.finditer(text):
        # A lone code at the end may be a vitamin's name.
        if not found.start() or (found.end() == len(text) and not found[0].isalnum()):
            return _listed(found[0])
    return ()


def _listed(text: str) -> Codes:
    # Eurostat lists codes as C33_C34, but I00_I99 may as well be a range.
    pair = re.fullmatch(r"([A-Z])(\d\d)_([A-Z])(\d\d)", text)
    apart = pair and (pair[1], int(pair[2]) + 1) != (pair[3], int(pair[4]))
    if apart or not _LIST.fullmatch(text):
        return ()
    stretches = tuple(
        (_number(first, detail, "0"), _number(last or first, end if last else detail, "9") + 1)
        for first, detail, last, end in _RANGE.findall(text)
    )
    return union(stretches) if all(start < end for start, end in stretches) else ()


def _number(category: str, detail: str, pad: str) -> int:
    place = (ord(category[0]) - ord("A")) * 100 + (_LETTERED.get(category) or int(category[1:]))
    return round(place * _CATEGORY) + int(detail.ljust(2, pad))


_TAKEN = {_number(category, "", "0") for category in _LETTERED}
