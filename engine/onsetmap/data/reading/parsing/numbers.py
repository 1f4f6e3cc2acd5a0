"""Numbers as people write them, and the marks that stand in for them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from onsetmap.data.reading.parsing.report import Question, quoted
from onsetmap.data.reading.parsing.text import plain

Bounds = tuple[float, float]
MISSING: Bounds = (math.nan, math.nan)

_MARKS = re.compile(
    r"[*x.\-–—?†‡§¶^~:/…#_]+|\(?[xsduncz]\)?|\[\w{1,3}\]|#[a-z/0!?]+|n[./ ]?[adrcsnp]\.?|nan|null"
    r"|none|<na>|\\n|missing|unknown|unk|(data )?(supp?(ress(ed)?)?|masked|redacted|censored"
    r"|withheld|confidential)\b.*|not (available|reported|applicable|shown)|no data|k\.? ?a\.?"
    r"|-9{2,}(\.0+)?|-8{3,}(\.0+)?|>=? ?[\d,]+|\d+\+"
)
_BELOW = re.compile(r"(<=|≤|=<|<|less than|fewer than|under) ?(\d{1,9})\*?")
_BETWEEN = re.compile(r"(\d{1,9}) ?(?:-|–|—|to|\.\.) ?(\d{1,9})")
_FOOTNOTE = re.compile(r"(?<=\d) ?[*†‡§¶]+$")
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")
_NUMERAL = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(e[+-]?\d{1,3})?")
# The second form is India's: 1,23,456.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9](\d{{0,2}}(\{mark}\d{{3}})+|\d?(\{mark}\d\d)+\{mark}\d{{3}})")
    for mark in ".,"
}
_OTHER = {".": ",", ",": "."}


def meaning_of(text: str) -> Bounds:
    """What the user says a blank or a mark stands for."""
    text = text.strip().lower()
    if text == "missing":
        return MISSING
    if text in ("zero", "0"):
        return (0, 0)
    if bounds := _range(text):
        return bounds
    raise ValueError(f"write 'missing', 'zero' or a range like 0-4, not {text!r}")


def _range(text: str) -> Bounds | None:
    if below := _BELOW.fullmatch(text):
        most = int(below[2]) - (below[1] not in ("<=", "≤", "=<"))
        return (0, most) if most >= 0 else None
    if (between := _BETWEEN.fullmatch(text)) and int(between[1]) <= int(between[2]):
        return (int(between[1]), int(between[2]))
    return None


def _numeral(text: str) -> str:
    if text.isascii() and text.isdigit():
        return text
    text = unicodedata.normalize("NFKC", text.rstrip("¹²³⁴")).lower().replace("−", "-")
    text = _FOOTNOTE.sub("", text)
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def is_number(text: str) -> bool:
    return bool(_NUMERAL.fullmatch(_numeral(text)))


def is_mark(text: str) -> bool:
    """Whether the text stands in for a number: a range, or a sign that it is withheld."""
    text = plain(text)
    return bool(_MARKS.fullmatch(text) or _range(text))


def decimal_mark(texts: Iterable[str], separator: str | None, whole: bool) -> str:
    """Which of point and comma is the decimal mark. `whole` says that the numbers are counts."""
    numerals = [text for text in map(_numeral, texts) if _NUMERAL.fullmatch(text)]
    marked = [text for text in numerals if "." in text or "," in text]
    votes = {".": 0, ",": 0}
    unclear = []
    for text in marked:
        last = max(".,", key=text.rfind)
        if text.count(last) > 1:
            votes[_OTHER[last]] += 1
        elif _GROUPED[last].fullmatch(text):
            unclear.append(text)
        else:
            votes[last] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if not unclear:
        return "."
    mark = "." if "." in unclear[0] else ","
    usual = "," if separator == ";" else "."
    if not whole:
        return "." if mark == "." else usual
    if len(marked) == len(numerals) > 3 and all(text.endswith("000") for text in unclear):
        return mark
    has_bare_thousands = any(text.isdigit() and len(text) > 3 for text in numerals)
    if mark != usual or (len(marked) < len(numerals) and mark == "," and not has_bare_thousands):
        return _OTHER[mark]
    raise Question(
        f"{quoted(unclear[0])} is either {unclear[0].replace(mark, '')} or a fraction, which "
        f"cannot be a count. If {mark!r} separates thousands, set data.decimal = {_OTHER[mark]!r}; "
        f"if not, {mark!r}.",
        "decimal",
        {f"It means {unclear[0].replace(mark, '')}": _OTHER[mark], "It is a fraction": mark},
    )


def number(text: str, decimal: str = ".") -> float | None:
    text = _numeral(text)
    before, mark, after = text.partition(decimal)
    if _GROUPED[_OTHER[decimal]].fullmatch(before):
        before = before.replace(_OTHER[decimal], "")
    if "." in before:
        return None
    text = before + ("." if mark else "") + after
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


@dataclass(frozen=True)
class CountReader:
    """Turns a cell into the least and the most that it can mean."""

    decimal: str
    meanings: Mapping[str, str]

    def __call__(self, text: str) -> Bounds | None:
        key = plain(text)
        if key in self.meanings:
            return meaning_of(self.meanings[key])
        if _MARKS.fullmatch(key):
            return MISSING
        value = number(text, self.decimal)
        if value is None:
            return _range(key)
        # Spreadsheet arithmetic leaves 2.9999999999999996.
        value = round(value) if abs(value - round(value)) < 1e-6 else value
        return (float(value), float(value))
