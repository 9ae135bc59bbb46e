"""From bytes to text: Unicode in any of its forms, or the Windows code page that reads best.

General detectors need paragraphs of prose, and a table may hold a single accented name. So each
code page is judged by how well its reading fits the alphabet of one language.
"""

import codecs
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from distopt.core.errors import InputError

log = logging.getLogger(__name__)

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
SAMPLE_WORDS = 300
PUNCTUATION = "\xa0–—‘’“”„«»…°€§·№ºª、。・ー（）\u3000"
WESTERN = ("äöüßé", "àâçéèêëîïôùûüœ", "áéíñóúü", "àáâãçéêíóôõú", "àèéìòù", "åäæöøé", "àçèéíïòóú")

Alphabet = Callable[[str], bool]


def _letters(letters: str) -> Alphabet:
    return lambda letter: letter.lower() in letters or letter in letters


def _between(first: str, last: str) -> Alphabet:
    return lambda letter: first <= letter.lower() <= last


def _everyday(codec: str, *leads: range) -> Alphabet:
    """East Asian code pages keep their everyday characters under a few lead bytes."""
    return lambda letter: any(letter.encode(codec, "replace")[0] in lead for lead in leads)


# Where two read equally well, the earlier wins.
CODE_PAGES: dict[str, list[Alphabet]] = {
    "cp1252": [*map(_letters, WESTERN)],
    "cp1250": [*map(_letters, ("ąćęłńóśźż", "áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"))],
    "cp1254": [_letters("âçğıİöşü")],
    "cp1257": [*map(_letters, ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"))],
    "cp1251": [_between("а", "ґ")],
    "cp1253": [_between("ά", "ώ")],
    "cp949": [_everyday("cp949", range(0xB0, 0xC9))],
    "cp932": [_everyday("cp932", range(0x82, 0x84), range(0x88, 0x99))],
    "gbk": [_everyday("gb2312", range(0xB0, 0xD8))],
    "cp950": [_everyday("cp950", range(0xA4, 0xC7))],
    "cp1255": [_between("א", "ת")],
    "cp1256": [_between("ء", "ي")],
    "cp850": [*map(_letters, WESTERN)],
    "mac_roman": [*map(_letters, WESTERN)],
}


def decode(content: bytes, path: Path) -> str:
    """Warns when it has to choose a code page. Raises `InputError`."""
    encoding = _unicode_form(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding != "utf-8" or _mostly_utf8(content):
            raise InputError(
                f"{path}, line {line}: this is not {encoding.removesuffix('-sig').upper()} like "
                f"the rest of the file; type it again and save the file as UTF-8"
            ) from None
        _require_text(content[:4096].decode("latin-1"), path)
        return _decode_code_page(content, path, line)
    _require_text(text[:4096], path)
    return text


def _unicode_form(content: bytes) -> str:
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:8:2], content[1:8:2]
    if odd and any(even) != any(odd):
        return "utf-16-le" if any(even) else "utf-16-be"
    return "utf-8"


def _require_text(start: str, path: Path) -> None:
    if len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(f"{path}: not a text file")


def _mostly_utf8(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > 2 * broken


def _decode_code_page(content: bytes, path: Path, line: int) -> str:
    words = (word[0] for word in re.finditer(rb"[@-\xff]+", content) if not word[0].isascii())
    sample = b" ".join(word[:200] for word, _ in zip(words, range(SAMPLE_WORDS), strict=False))
    for page in sorted(CODE_PAGES, key=lambda page: _oddities(sample, page)):
        with suppress(UnicodeDecodeError):
            text = content.decode(page)
            break
    first = sample.split(b" ")[0].decode(page, "replace")
    log.warning(
        f"{path} is not UTF-8. It was read as {page}, which gives {first!r} on line {line}; "
        f"if that is wrong, save the file as UTF-8"
    )
    return text


def _oddities(sample: bytes, page: str) -> float:
    """How much of the sample looks wrong when it is read in this code page."""
    text = sample.decode(page, "replace")
    foreign = [each for each in text if not each.isascii() and each not in PUNCTUATION]
    # Any slip counts for less among languages that share a code page: names travel.
    strangers = min(
        sum(
            not fits(letter) and (0.6 if any(f(letter) for f in CODE_PAGES[page]) else 1)
            for letter in foreign
        )
        for fits in CODE_PAGES[page]
    )
    bytes_per_letter = len(sample) / len(text)
    return (strangers + sum(map(_misshapen, text.split(" ")))) * bytes_per_letter


def _misshapen(word: str) -> float:
    """Real words keep to one script and one pattern of case, and are not all accents."""
    plain = sum(letter.isascii() for letter in word)
    accented = sum("À" <= letter <= "ɏ" for letter in word)
    other = sum(letter.isalpha() and letter > "ɏ" for letter in word)
    faults = float(bool(re.search(r"\w[^\w\x00-\x7f\xa0’–·・]\w", word)))
    faults += bool(other and plain) + max(0, accented - 2 * plain - 1)
    faults += not (word.isupper() or word[1:] == word[1:].lower() or "’" in word)
    # Names have capitals, so a script without case must not pass for lower-case Cyrillic.
    return faults + 0.1 * bool(other and word.islower())
