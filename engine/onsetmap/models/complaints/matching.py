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
_SHORTEST_STEM = 4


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


class Match(NamedTuple):
    """`phrase` is the knowledge file's, or says why there was none. It is never patient text."""

    finding: int
    phrase: str


class Matcher:
    """Maps a complaint to the first finding, in the given order, that it affirms.

    A phrase inside a longer one does not count, so "vomiting blood" is not "vomit".
    """

    def __init__(self, phrases: Mapping[str, Iterable[str]], negations: Iterable[str] = ()) -> None:
        """`phrases` lists each finding's search phrases, and includes `OTHER`."""
        self._other = list(phrases).index(OTHER)
        self._negations = _NEGATIONS.union(*map(words_of, negations))
        known = {words_of(name): Match(index, name) for index, name in enumerate(phrases)}
        for index, listed in enumerate(phrases.values()):
            known |= {words_of(phrase): Match(index, phrase) for phrase in listed}
        self._names = {name: Match(index, name) for index, name in enumerate(phrases)}
        self._starting: dict[str, list[tuple[Words, Match]]] = {}
        for words in sorted(filter(None, known), key=len, reverse=True):
            self._starting.setdefault(words[0], []).append((words, known[words]))
        self._notable = self._negations.union(_DENIALS, self._starting)

    def __call__(self, text: str) -> Match:
        if text in self._names:
            return self._names[text]
        words = words_of(text)
        affirmed: list[Match] = []
        denied, covered, trigger = False, 0, None
        for at, word in enumerate(words):
            if word not in self._notable or at < covered:
                continue
            for phrase, match in self._starting.get(word, ()):
                if words[at : at + len(phrase)] == phrase:
                    covered = at + len(phrase)
                    negated = trigger is not None and at < _end_of_negation(words, trigger)
                    if negated or _denied_afterwards(words, covered):
                        denied = True
                    else:
                        affirmed.append(match)
                    break
            else:
                if word in _DENIALS or word in self._negations:
                    trigger = at
        if affirmed:
            return min(affirmed, key=lambda match: match.finding)
        return Match(self._other, NEGATED if denied else UNMATCHED if text.strip() else EMPTY)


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
