"""Turns bytes into text, finding their encoding."""

import codecs
import re

from ..._base import option, quote
from ..options import Source

_MARKS = {  # UTF-32 first: its mark starts with UTF-16's
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Western European text has few accents in a row, and its signs stand apart from its words.
_LETTER, _SIGN = "À-ÖØ-öø-ÿœŒ", "°µ±×²³‰€£§–—‘’“”«»…\xa0"  # noqa: RUF001
_NOT_WESTERN = re.compile(
    f"[^\x00-\x7f{_LETTER}{_SIGN}]|[{_LETTER}]{{3}}|[a-z][À-ÖØ-ÞŒ]|[²³£±§«»][a-z]|[ÃÂ][^A-Z]"
)


def decode(source: Source, data: bytes) -> str:
    """Decodes a file. `source.encoding` is used only if it is not Unicode, as another may be."""
    try:
        text = data.decode(_unicode_form(data))
    except UnicodeDecodeError as error:
        text = _legacy(source, data, error.start)
    if "\0" in text:
        raise source.error(
            "it holds a NUL character, so it is damaged or is not a table. Remove that, or give a "
            "CSV, TSV, xlsx or Parquet file.",
            text.count("\n", 0, text.index("\0")) + 1,
        )
    return text


def glimpse(data: bytes) -> str:
    """Decodes the start of a file, well enough to find its separator."""
    return data.decode(_unicode_form(data), "replace")


def _unicode_form(data: bytes) -> str:
    for name, marks in _MARKS.items():
        if data.startswith(marks):
            return name
    even, odd = (data[first:1000:2].count(0) for first in (0, 1))
    if max(even, odd) > len(data[:1000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _legacy(source: Source, data: bytes, start: int) -> str:
    """Decodes by a code page. `start` is the first byte that is not UTF-8."""
    if source.encoding:
        try:
            return data.decode(source.encoding)
        except (UnicodeError, LookupError) as error:
            raise source.error(
                f"it cannot be read as {source.encoding} ({error}). "
                "Name another encoding, or save the file as 'CSV UTF-8'."
            ) from None
    text = data.decode("cp1252", "replace")
    before, after = text[max(start - 20, 0) : start], text[start : start + 20]
    example = quote(re.split(r'[,;\t"\r\n]', before)[-1] + re.split(r'[,;\t"\r\n]', after)[0])
    line = len(data[: start + 1].splitlines())
    lenient = data[: start + 2**20].decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f]", lenient)) > 4 * lenient.count("\ufffd"):
        raise source.error(
            "a character here is not UTF-8, though most of the file is. Type it again.", line
        )
    if _NOT_WESTERN.search(text):
        raise source.error(
            f"{example} is not UTF-8, and the file does not say what it is. Name its code page, "
            f"as in {option('encoding', 'cp1250')}, or save it as 'CSV UTF-8'.",
            line,
        )
    source.caution(
        f"it is not UTF-8, so it was read as Western European (cp1252), which gives {example}. "
        f"If that is wrong, name its code page, as in {option('encoding', 'cp1250')}."
    )
    return text
