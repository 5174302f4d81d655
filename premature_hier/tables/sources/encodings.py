"""Bytes to text, with the guess that this took where the file is not in Unicode."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from premature_hier.errors import InputError

_BLOCK = 2**14  # bytes
_BLOCKS = 12  # that are looked at, however long the file
_LINES = 300

# A table has too few words for a detector to tell the Latin code pages apart. But in a wrong one
# its letters belong to no single language, or stand where that language never has them.
_VOWEL = "[aeiouyáàâäãåéèêëíîïóôöõúüæø]"
_WESTERN = {
    "Spanish": f"[áéíóúü]|ñ(?={_VOWEL})",
    "Portuguese": r"[áâéêíóôú]|ã(?=[oes])|(?<=[imrnp])ã\b|õ(?=e)|ç(?=[aouáãóõú])|\bà",
    "French": rf"[âéîôœ]|à\b|[èê](?=[^\W\d])(?!{_VOWEL})|ç(?=[aou])|(?<={_VOWEL})[ëïü]|û(?=[lrt])",
    "Italian": r"[àèéìòù]\b",
    "Catalan": f"[àéíóòúçïü]|(?<=\\w)è(?=[lnrs])|ñ(?={_VOWEL})",
    "German, Dutch": f"[äüßéâ]|(?<![aiou])ö(?![aeiou])|(?<={_VOWEL})[ëï]",
    "Swedish, Finnish": "[åäé]|(?<![aou])ö",
    "Danish, Norwegian": r"[åé]|ø(?![eií])|ø(?=e[nr]?\b|en)|æ(?=[a-z])",
    "Icelandic": r"[áéíóúæ]|(?<![aeiou])ö|(?<=[aeiouáéíóúæöyrgf])ð(?![kt])|ý(?=[rjt])"
    r"|þ(?=[aeiouáéíóúæöjrv])(?!\w\b)",
    "Albanian": r"(?<![aeiou])ë|\bç",
}
_CZECHOSLOVAK = "[áéíňóšťúýž]|č(?![grvz])|ď(?![dnt])"
_CENTRAL = {
    "Czech": rf"{_CZECHOSLOVAK}|ř(?![rlsgjy])|(?<=[bdfmnptv])ě|(?<=\w)ů",
    "Slovak": f"{_CZECHOSLOVAK}|[äľô]|(?<=[dhptv])[ĺŕ](?=[a-z])",
    "Polish": rf"[łóż]|(?<=\w)[ąę]|[ńśź](?!{_VOWEL})|ć(?=[mw]|\b)",
    "Hungarian": "[áéíóöúü]|[őű](?![aeiou])",
    "Croatian, Slovene": r"[šž]|č(?![grvz])|ć(?=[aeiouk]|\b)|đ(?=[aeiou])",
    "Romanian": "[âîşţ]|ă(?!o)",
}
_BALTIC = {
    "Lithuanian": r"[ąšūž]|(?<=\w)ę|(?<!i)ė|[įų]\b|\bį|č(?=[iye])",
    "Latvian": "[āčīļņšūž]|ē(?![ao])|[ģķ](?=[eiēī])",
    "Estonian": "[äõöüšž]",
}
# Where several fit alike, the first is taken.
_LATIN = {
    "cp1252": _WESTERN,
    "mac-roman": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": {"Turkish": "[çıöşüâ]|(?<=[aeıioöuü])ğ|\u0307"},  # the last is İ's dot
    "cp1257": _BALTIC,
    "iso8859-2": _CENTRAL,
    "cp850": _WESTERN,
    "cp852": _CENTRAL,
}
# The first and last of the common characters, which each of these code pages keeps together.
_OTHER_SCRIPTS = {
    "cp1251": "Ёя",
    "cp949": "가힝",
    "cp932": "ぁ腕",
    "gb18030": "啊座",
    "cp950": "一籲",
    "cp1253": "Άώ",
    "euc_jp": "ぁ腕",
    "koi8_r": "юЪ",
    "cp866": "Ая",
    "cp1255": "את",
    "cp1256": "ءي",
    "cp874": "ก์",
}

_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_SIGN = re.compile(
    r"[’´\xa0]|(?<![^\W\d])[–—…“”„‘«»°±§©®€£†‡×·•‰µ](?![^\W\d])|(?<!\w)[“„‘«¿]|[”»…](?!\w)"
    r"|(?<=[\dNn])[ºª°]|(?<=\w\w)[¹²³](?!\w)|(?<=[a-z])–(?=[A-Z])"
)


class Decoded(NamedTuple):
    """A file's text. `guess` words what was assumed, if anything; `doubtful` asks for a warning."""

    text: str
    encoding: str
    guess: str | None = None
    doubtful: bool = False


def decode(data: bytes, where: str, encoding: str | None = None) -> Decoded:
    """Return the text of a file, in the `encoding` that is given or else the likeliest."""
    if encoding is not None:
        return Decoded(_as_told(data, where, encoding).lstrip("\ufeff"), encoding)
    if wide := _wide_encoding(data):
        return Decoded(data.decode(wide, "replace").lstrip("\ufeff"), wide)
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return Decoded(data.decode("utf-8"), "utf-8")
    except UnicodeDecodeError:
        lines = _telling_lines(data)
    if _is_mostly_utf8(lines):
        text = re.sub("[\udc80-\udcff]", _western, data.decode("utf-8", "surrogateescape"))
        return Decoded(text, "utf-8", "the text mixes UTF-8 with what was taken as cp1252", True)
    encoding, rival, fits = _code_page(lines)
    words = _WORD.findall(lines.decode(encoding, "replace"))
    example = repr(max(words, key=len, default="")[:30])
    if rival:
        pairs = zip(words, _WORD.findall(lines.decode(rival, "replace")), strict=False)
        differing = (f"{a[:30]!r} where {rival} gives {b[:30]!r}" for a, b in pairs if a != b)
        example = next(differing, example)
    guess = f"the text is not UTF-8, and was taken as {encoding}, which gives {example}"
    return Decoded(data.decode(encoding, "replace"), encoding, guess, bool(rival) or not fits)


def _as_told(data: bytes, where: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{where}, line {line} is not in the encoding {encoding!r}. Name another, or none."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{where}: {encoding!r} is not an encoding. Examples are utf-8, cp1250 and cp949."
        ) from None


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = data[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    return None


def _telling_lines(data: bytes) -> bytes:
    """Return lines that are not ASCII, from all over the file, once each and without numbers."""
    starts = [at for at in range(0, len(data), _BLOCK) if not data[at : at + _BLOCK].isascii()]
    lines: dict[bytes, None] = {}
    for at in starts[:: 1 + len(starts) // _BLOCKS]:
        # A block is widened to whole lines, so that no character of two bytes is cut.
        before = data[max(at - _BLOCK, 0) : at].splitlines(keepends=True)[-1:]
        after = data[at + _BLOCK : at + 2 * _BLOCK].splitlines()[:1]
        block = b"".join([*before, data[at : at + _BLOCK], *after])
        block = re.sub(rb'[\t ,;".]+[\d\t ,;".-]*', b" ", block)
        lines |= dict.fromkeys(line for line in block.splitlines() if not line.isascii())
    return b"\n".join(list(lines)[:: 1 + len(lines) // _LINES])


def _is_mostly_utf8(lines: bytes) -> bool:
    """Recognise UTF-8 that is cut short, or has a few lines pasted in from elsewhere."""
    words = _WORD.findall(lines.decode("utf-8", "surrogateescape"))
    return 2 * sum(not re.search("[\udc80-\udcff]", word) for word in words) > len(words) > 2


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _code_page(lines: bytes) -> tuple[str, str | None, bool]:
    """Return the likeliest code page, another that fits as well, and whether it surely fits."""
    texts = {page: lines.decode(page, "replace") for page in _LATIN}
    misfit = {page: _misfit(texts[page], _LATIN[page]) for page in _LATIN}
    # The commonest page by far gets a start, since a list of names mixes its languages.
    best = min(misfit, key=lambda page: misfit[page] + 0.07 * (page != "cp1252"))
    words = _WORD.findall(texts["cp1252"].replace("\xa0", "\xe0"))
    foreign = [word for word in words if len(word) > 2 and not _has_plain_letters(word)]
    wordlike = all(word.isalpha() and _is_cased(word) for word in words)
    latin = 2 * len(foreign) < len(words) and (misfit[best] < 0.4 or wordlike)
    if not latin and (found := _other_script(lines)):
        return found, None, len(foreign) >= 8
    # Where Windows' Western page fits, the rare ones are not worth a warning.
    pages = _LATIN if best != "cp1252" else ["cp1250", "cp1254", "cp1257"]
    rivals = (page for page in pages if misfit[page] <= misfit[best] and texts[page] != texts[best])
    return best, next(rivals, None), misfit[best] <= 0.25


def _other_script(lines: bytes) -> str | None:
    """Choose by how common the characters are and, given enough of them, by their frequencies."""
    from charset_normalizer import from_bytes

    common = {page: _share_of_common_characters(lines, page) for page in _OTHER_SCRIPTS}
    pages = [page for page in common if common[page] >= max(0.6, max(common.values()) - 0.1)]
    if not pages:
        return None
    found = from_bytes(lines, cp_isolation=pages, threshold=1, preemptive_behaviour=False)
    fit = {
        page: match.coherence - match.chaos
        for match in found
        for page in match.could_be_from_charset
    }
    return max(pages, key=lambda page: common[page] + fit.get(page, -1) - 0.02 * pages.index(page))


def _share_of_common_characters(lines: bytes, page: str) -> float:
    first, last = (character.encode(page) for character in _OTHER_SCRIPTS[page])
    words = _WORD.findall(_SIGN.sub(" ", lines.decode(page, "replace")))
    common = [
        _is_cased(word)
        and unicodedata.category(letter)[0] in "LM"
        and first <= letter.encode(page, "replace") <= last
        for word in set(words)
        for letter in word
        if not letter.isascii()
    ]
    return sum(common) / max(len(common), 1)


def _misfit(text: str, languages: dict[str, str]) -> float:
    """Return the share of the words beyond ASCII that the best of the languages cannot spell.

    A word that another of the languages spells counts a little, as in a list of countries.
    """
    words = set(_WORD.findall(_SIGN.sub(" ", text)))
    possible = [word.lower() for word in words if _has_plain_letters(word) and _is_cased(word)]
    spelt = [
        {n for n, word in enumerate(possible) if re.sub(letters, "", word).isascii()}
        for letters in languages.values()
    ]
    own, any_of_them = max(map(len, spelt)), len(set().union(*spelt))
    return (len(words) - any_of_them + 0.25 * (any_of_them - own)) / max(len(words), 1)


def _has_plain_letters(word: str) -> bool:
    return 4 * len(word.encode("ascii", "ignore")) >= len(word) or word in "àÀéÉèÈáÁíÍ"


def _is_cased(word: str) -> bool:
    return word[1:] == word[1:].lower() or word.replace("ß", "").isupper()
