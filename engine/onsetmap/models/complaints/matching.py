"""Finding search phrases in free text, word by word and with regard to negation."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

OTHER = "other"
EMPTY, NEGATED, UNMATCHED = "(empty)", "(negated)", "(unmatched)"

Words = tuple[str, ...]

_TOKEN = re.compile(r"[^\W\d_]+|\d+|[,;.\n]")
_SHORTHAND = re.compile(r"\b(?:w/o|c/o|w/)")
_SPELLED_OUT = {"w/o": " without ", "c/o": " reports ", "w/": " with "}
_INITIALS = re.compile(r"\b(?:[a-z]\.)+[a-z]\b")
_SHORTEST_STEM = 4
_LONGEST_ABBREVIATION = 4


@lru_cache(maxsize=1 << 18)
def _stem(word: str) -> str:
    for ending in ("ing", "ed", "es", "s", "e"):
        if word.endswith(ending) and len(word) - len(ending) >= _SHORTEST_STEM:
            return word.removesuffix(ending)
    return word


def words_of(text: str) -> Words:
    """Stems and punctuation, without case or accents."""
    text = text.casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = text.replace("'", "").replace("’", "").replace("+", " reports ")
    if "." in text:
        text = _INITIALS.sub(lambda found: found[0].replace(".", ""), text)
    if "/" in text:
        text = _SHORTHAND.sub(lambda found: _SPELLED_OUT[found[0]], text)
    return tuple(map(_stem, _TOKEN.findall(text)))


# "Denies" covers a whole list. "No" covers the next few words, and goes on only over "or".
_DENIALS = frozenset(words_of("denies denied deny denying"))
_NEGATIONS = frozenset(words_of("no not without never neg negative nor"))
_NEGATION_REACH = 3
_AFTERWARDS = frozenset(words_of("denied resolved absent negative neg none no free"))
_STOPS = frozenset([";", ".", "\n"])
_TURNS = _STOPS | frozenset(
    words_of(
        "but however except just only now has with reports states complains admits endorses "
        "presents positive despite since after from due"
    )
)
_ALTERNATIVES = frozenset(["or", "nor"])
_LINKS = frozenset([",", "in", "of", "to", "on"])
_BREAKS = _TURNS | frozenset([",", "and", "or", "x", "for"])
_FILLERS = frozenset(
    words_of(
        "the my his her left right l r lt rt bilateral both upper lower low mid side sided general "
        "generalized generalised diffuse central"
    )
)


class Match(NamedTuple):
    """`phrase` is the knowledge file's, or says why there was none. It is never patient text."""

    finding: int
    phrase: str


class _Form(NamedTuple):
    """One way to write a phrase. A form that the file lists is preferred to one derived from it."""

    words: Words
    match: Match
    is_listed: bool


class _Span(NamedTuple):
    start: int
    end: int
    form: _Form


class Matcher:
    """Maps a complaint to the first finding, in the given order, that it affirms.

    Where phrases overlap, only the longest counts, so "vomiting blood" is not "vomit".
    """

    def __init__(self, phrases: Mapping[str, Iterable[str]], negations: Iterable[str] = ()) -> None:
        """`phrases` lists each finding's search phrases, and includes `OTHER`."""
        self._other = list(phrases).index(OTHER)
        self._negations = _NEGATIONS.union(*map(words_of, negations))
        self._triggers = self._negations | _DENIALS
        self._names = {name: Match(index, name) for index, name in enumerate(phrases)}
        matches = [*self._names.values()]
        matches += [
            Match(at, text) for at, listed in enumerate(phrases.values()) for text in listed
        ]
        forms = {
            words: _Form(words, match, False)
            for match in matches
            for words in _derived_forms(match.phrase, self._triggers)
        }
        forms |= {(words := words_of(m.phrase)): _Form(words, m, True) for m in matches}
        self._starting: dict[str, list[_Form]] = {}
        for words in filter(None, forms):
            self._starting.setdefault(words[0], []).append(forms[words])

    def __call__(self, text: str) -> Match:
        if text in self._names:
            return self._names[text]
        words = words_of(text)
        spans = self._longest_spans(words)
        inside = {at for span in spans for at in range(span.start, span.end)}
        triggers = [at for at, w in enumerate(words) if w in self._triggers and at not in inside]
        # The full stop of an abbreviation ends no sentence, and so no negation.
        words = tuple("" if at in inside and w in ".," else w for at, w in enumerate(words))
        affirmed = []
        for start, end, form in spans:
            trigger = max((at for at in triggers if at < start), default=None)
            negated = trigger is not None and start < _end_of_negation(words, trigger)
            if not negated and not _denied_afterwards(words, end):
                affirmed.append((form.match.finding, start, form.match))
        if affirmed:
            return min(affirmed)[2]
        return Match(self._other, NEGATED if spans else UNMATCHED if text.strip() else EMPTY)

    def _longest_spans(self, words: Words) -> list[_Span]:
        present = set(words)
        found = [
            _Span(start, end, form)
            for start, word in enumerate(words)
            for form in self._starting.get(word, ())
            if form.words[-1] in present and (end := _end_of(form, words, start))
        ]
        found.sort(key=lambda span: (-_length(span.form), not span.form.is_listed))
        kept: list[_Span] = []
        for span in found:
            if all(span.end <= other.start or other.end <= span.start for other in kept):
                kept.append(span)
        return kept


def _length(form: _Form) -> int:
    return sum(word not in _LINKS for word in form.words)


def _derived_forms(phrase: str, triggers: frozenset[str]) -> list[Words]:
    """The phrase run together, and with its last word first: "pain, chest" and "pain in chest"."""
    words = words_of(phrase)
    if len(words) < 2 or min(map(len, words)) < 2 or triggers.intersection(words):
        return []
    joined = words_of(re.sub(r"[\s_-]", "", phrase))
    *rest, last = words
    if _LINKS.intersection(words):
        return [joined]
    return [joined, (last, *rest), *((last, link, *rest) for link in _LINKS)]


def _end_of(form: _Form, words: Words, start: int) -> int | None:
    """Where the form ends, if it begins at `start`. Words such as "left" may stand inside it."""
    at = start + 1
    for wanted in form.words[1:]:
        while at < len(words) and words[at] != wanted and _may_be_skipped(words, at):
            at += 1
        if at == len(words) or words[at] != wanted:
            return None
        at += 1
    if form.is_listed or len(form.words) == 1 or _LINKS.intersection(form.words) - {","}:
        return at
    # In "leg pain, back injury", the two words only happen to meet.
    opens = start == 0 or words[start - 1] in _BREAKS
    return at if opens or at == len(words) or words[at] in _BREAKS or words[at].isdigit() else None


def _may_be_skipped(words: Words, at: int) -> bool:
    return words[at] in _FILLERS or (
        words[at] == "." and len(words[at - 1]) <= _LONGEST_ABBREVIATION
    )


def _denied_afterwards(words: Words, end: int) -> bool:
    """As in "fever resolved" or "cough: none", but not "fever no cough"."""
    if end == len(words) or words[end] not in _AFTERWARDS:
        return False
    return end + 1 == len(words) or words[end + 1] == "," or words[end + 1] in _TURNS


def _end_of_negation(words: Words, trigger: int) -> int:
    start = trigger + 1
    if words[start : start + 1] == (",",):
        return start
    end = next((at for at in range(start, len(words)) if words[at] in _TURNS), len(words))
    if words[trigger] in _DENIALS:
        return end
    for at in range(start, end - 1):
        if words[at] in _ALTERNATIVES and not words[at + 1].isdigit():
            start = at + 1
    end = min(end, start + _NEGATION_REACH)
    return next((at for at in range(start, end) if words[at] in (",", "and")), end)
