"""Turning the bytes of a text file into UTF-8 with plain line ends."""

import codecs
import re

from routecert.base.errors import InputError, warn

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 1 << 16


def as_utf8(data: bytes, name: str) -> bytes:
    """Return the text as UTF-8, with no byte-order mark and every line ended by a line feed."""
    if wide := _wide_encoding(data):
        data = _recode(data, wide, name)
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if (at := data.find(b"\x00")) >= 0:
        if not re.search(rb"[\x01-\x08\x0e-\x1a]", data[:_SAMPLE_BYTES]) and b"\n" in data[:at]:
            row = data.count(b"\n", 0, at) + 1
            raise InputError(f"{name}, row {row}: the text has a NUL byte in it. Remove it.")
        raise InputError(
            f"{name}: not a table. Give a CSV, TSV, JSON, Parquet, xlsx, Stata, SPSS or SAS file."
        )
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_code_page(data, error.start, name)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte beside each digit, separator and Latin letter.
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 4, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _recode(data: bytes, encoding: str, name: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise InputError(f"{name}: damaged {encoding} text. Save it as UTF-8.") from error


def _from_code_page(data: bytes, first_bad_byte: int, name: str) -> bytes:
    start = data.rfind(b"\n", 0, first_bad_byte) + 1
    place = f"{name}, row {len(data[:start].splitlines()) + 1}"
    if not data[:start].isascii():
        raise InputError(f"{place}: not UTF-8, unlike the rows above. Save all of it as UTF-8.")
    sample = data[start : data.rfind(b"\n", start, start + _SAMPLE_BYTES) + 1 or None]
    encoding = _guess_code_page(sample[:_SAMPLE_BYTES])
    if encoding is None:
        raise InputError(f"{place}: the text is in an unknown encoding. Save it as UTF-8.")
    recoded = _recode(data, encoding, name)
    warn(
        f"{place}: not UTF-8, so the file was read as {encoding}. "
        "If its names look wrong, save it as UTF-8."
    )
    return recoded


def _guess_code_page(sample: bytes) -> str | None:
    # A table repeats a few short names, which is too little for a statistical guess to tell
    # Western text from its neighbours. Its accents stand alone or in pairs among ASCII letters.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb'[^,;\t\r\n"]*[\x80-\xff][^,;\t\r\n"]*', sample[:4096]))
    best = from_bytes(b" ".join(words), cp_isolation=_LEGACY).best()
    return None if best is None else best.encoding
