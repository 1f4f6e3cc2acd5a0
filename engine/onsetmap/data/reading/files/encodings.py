"""From bytes in any common encoding to UTF-8."""

import codecs
import re
from collections.abc import Collection

from onsetmap.data.reading.parsing.report import Question, Report
from onsetmap.data.reading.parsing.synonyms import role_of
from onsetmap.data.reading.parsing.text import words
from onsetmap.errors import InputError

_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp850", "mac_roman"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "euc_jp", "koi8_r"),
)
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ’‘“”–—…°µ€§±·«»ºª†‡®©\xa0")
_FIELD = re.compile(rb'[^,;\t\r\n"]+')
_ESCAPED = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 200_000
# Statistics tell code pages apart only when there is this much distinct text to go on.
_ENOUGH_FOREIGN_BYTES = 200


def to_utf8(
    content: bytes, encoding: str | None, report: Report, expected: Collection[str] = ()
) -> bytes:
    """`expected` holds names that the file is likely to contain, which tell its code page."""
    if wide := _wide_encoding(content):
        return _decoded(content, wide).encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if content.count(0, 0, 2000) > 20 and re.search(rb"[\x01-\x08]", content[:2000]):
        raise InputError("This is not a table. Save it as CSV, Excel (.xlsx) or Parquet.")
    if content.isascii():
        return content
    try:
        content.decode()
    except UnicodeDecodeError as error:
        first = error.start
    else:
        return content
    if encoding:
        return _decoded(content, encoding).encode()
    line = content.count(b"\n", 0, first) + 1
    if _is_mostly_utf8(content):
        report.assumptions.append(f"Bytes that are not UTF-8 (line {line}) were read as cp1252.")
        text = content.decode(errors="surrogateescape")
        return _ESCAPED.sub(_as_western, text).encode()
    start = content.rfind(b"\n", 0, first) + 1
    fields = _FIELD.findall(content[start : start + _SAMPLE_BYTES].rpartition(b"\n")[0] or content)
    foreign = list(dict.fromkeys(field for field in fields if not field.isascii()))
    guess = _code_page(foreign or [content[start : first + 1]], expected, line)
    report.choices["encoding"] = guess
    text = _decoded(content, guess)
    letters = _letters(content[start : start + _SAMPLE_BYTES].decode(guess, "ignore"))
    report.assumptions.append(
        f"The text was read as {guess}, giving letters like {letters}. If those are wrong, "
        "set data.encoding."
    )
    return text.encode()


def _letters(text: str) -> str:
    """A few of the letters beyond ASCII. A whole word could be a patient's name."""
    return " ".join(sorted(set(re.findall(r"[^\x00-\xa0]", text))))[:11]


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKED:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} is not {encoding} text. Set data.encoding, or save the file as UTF-8."
        ) from error


def _is_mostly_utf8(content: bytes) -> bool:
    text = content[: 10 * _SAMPLE_BYTES].decode(errors="replace")
    broken = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    return sound >= 3 * max(broken, 1)


def _as_western(escaped: re.Match[str]) -> str:
    return bytes([ord(escaped[0]) - 0xDC00]).decode("cp1252", "replace")


def _code_page(fields: list[bytes], expected: Collection[str], line: int) -> str:
    sample = b"\n".join(fields)
    readings = {}
    for page in _CODE_PAGES:
        try:
            readings[page] = sample.decode(page).split("\n")
        except UnicodeDecodeError:
            continue
    names = {words(name) for name in expected if not name.isascii()}

    def recognised(page: str) -> int:
        return sum(words(text) in names for text in readings[page][:500])

    if readings and recognised(best := max(readings, key=recognised)):
        return best
    if "cp1252" in readings and _looks_western("\n".join(readings["cp1252"])):
        return "cp1252"
    for page, texts in readings.items():
        if sum(not text[:1].isascii() and bool(role_of(text)) for text in texts[:20]) >= 2:
            return page
    import charset_normalizer

    ranked = charset_normalizer.from_bytes(sample, cp_isolation=list(readings))
    likely = [match.encoding for match in ranked if match.encoding in readings]
    if likely and sum(byte > 127 for byte in sample) >= _ENOUGH_FOREIGN_BYTES:
        return likely[0]
    pages = list(dict.fromkeys([*likely[:3], *readings]))[:8]
    raise Question(
        f"Line {line} is not UTF-8, and its code page cannot be told. Save the file as UTF-8, or "
        "set data.encoding: "
        + "; ".join(f"{page} gives {_letters(readings[page][0])}" for page in pages)
        + ".",
        "encoding",
        {f"{readings[page][0][:30]} ({page})": page for page in pages},
    )


def _looks_western(text: str) -> bool:
    """Western languages put few accented letters together, and other scripts read as many."""
    foreign = re.findall(r"[^\x00-\x7f]", text.lower())
    odd = sum(letter not in _WESTERN for letter in foreign)
    crowded = sum(map(len, re.findall(r"[^\x00-\x7f]{3,}", text)))
    # Mac and DOS code pages put their accented letters where cp1252 has punctuation.
    misplaced = len(re.findall(r"[a-z][‘“”…†‡][a-z]", text))
    return odd + crowded + misplaced <= len(foreign) / 20
