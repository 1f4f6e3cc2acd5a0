"""Finding the region that a label means. A near match is only ever suggested."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from onsetmap.axes import Int
from onsetmap.data.reading.maps import us_states
from onsetmap.data.reading.maps.countries import country_code
from onsetmap.data.reading.maps.us_counties import OTHER_CODE
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown, plain, tidy, words
from onsetmap.errors import InputError

NOWHERE = -1
ZIP_PLUS_FOUR = re.compile(r"(\d{3,5})[- ]\d{4}|(\d{5})(?:\d{4}|-)")

_WHOLE_NUMBER = re.compile(r"(?:\d{7}us|usa-)?(\d{1,3}(?:[, ]\d{3})+|\d+)(?:[.,]0{1,2}|\.0+)?")
_KINDS = {
    "county": "county|co|parish|landkreis|kreis|lk",
    "city": "city of|city|kreisfreie stadt|stadtkreis|stadt|sk",
    "": "city and borough|borough of|borough|census area|municipality|municipio|district|province"
    "|prefecture|pref|township|region|the|(?:province|state|region|department|canton) of|department"
    "|governorate|canton|kanton|oblast|voivodeship|kommune?|gemeente|gemeinde|bezirk|fylke"
    "|(?:provincia|departamento|departement|comuna|comune|distrito)(?: d[eiu])?",
}
# These only ever follow a name. Chinese, Japanese and Korean put no space before them.
_ENDINGS = {
    "county": " (?:ken|fu|to|do|gun|xian|sheng)|(?<=..)[県府都縣县省郡도군]",
    "city": " (?:shi|si)|(?<=..)[市시]",
    "": " (?:ku|gu|qu|lan|megye|kraj|ili)|(?<=..)[区區구]",
}
_AFFIXES = {
    kind: re.compile(rf"^(?:{text}) | (?:{text})$|(?:{_ENDINGS[kind]})$")
    for kind, text in _KINDS.items()
}
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})


def written_code(label: str) -> str:
    """A code without what a spreadsheet added to it: `1001.0` is 1001."""
    text = plain(label)
    if number := _WHOLE_NUMBER.fullmatch(text):
        return re.sub("[, ]", "", number[1])
    if re.fullmatch(r"\d\.\d+e\+\d\d", text) and len(text) - 5 > int(text[-2:]):
        return str(round(float(text)))
    return label


def code_key(label: str) -> str:
    code = plain(written_code(label))
    return code.lstrip("0") or "0" if code.isdigit() else code


def with_state(where: Column, state: Column) -> Column:
    """Counties written like `Wake, NC`, unless their labels already tell the state."""

    def written(text: str) -> str:
        place, state_name = text.split("\t")
        is_whole_code = written_code(place).isdigit() and len(written_code(place)) > 3
        stands_alone = is_whole_code or "," in place or is_total(place) or is_unknown(place)
        return place if stands_alone or not state_name else f"{place}, {state_name}"

    both = where.joined(state, "\t")
    return both.relabelled([*map(written, both.labels)])


@lru_cache(maxsize=1 << 16)
def _name_keys(name: str) -> list[tuple[str, str]]:
    """The name whole, then without a word like County, each with the kind of place it says."""
    keys = []
    for spelling in dict.fromkeys([name.lower(), name.lower().translate(_SPELT_OUT)]):
        text = re.sub(r"\bsaint(e?)\b", r"st\1", words(spelling))
        # Spaces in names come and go (De Kalb), but 1-11 is not 11-1.
        keys.append((re.sub(r"(?<!\d) | (?!\d)", "", text), "whole"))
        for kind, affix in _AFFIXES.items():
            if affix.search(text):
                keys.append((affix.sub("", text, count=1).replace(" ", ""), kind))
                break
    return [key for key in keys if key[0]]


def names_a_kind_of_place(label: str) -> bool:
    """True of `Wake County` and `LK Berg`."""
    return any(kind != "whole" for _, kind in _name_keys(label))


def _says_its_kind(word: str) -> bool:
    return len(_name_keys(f"name {word}")) > 1 or len(_name_keys(f"{word} name")) > 1


def _has_check_digit(code: str) -> bool:
    """Whether this is a municipality's code as IBGE writes it: six digits and Luhn's check."""
    if not re.fullmatch(r"[1-5][0-9]{6}", code):
        return False
    doubled = (int(digit) * (1 + at % 2) for at, digit in enumerate(code))
    return sum(sum(divmod(number, 10)) for number in doubled) % 10 == 0


class Places:
    """The regions of a map, by every spelling that surely means one of them."""

    def __init__(
        self, codes: Sequence[str], names: Sequence[str], rename: Mapping[str, str] | None = None
    ):
        self.codes, self.names = codes, names
        self._exact = {code: index for index, code in enumerate(codes)}
        self._renamed: dict[str, int] = {}
        renamed = {code_key(tidy(old)): self.find(tidy(new)) for old, new in (rename or {}).items()}
        for old, new in (rename or {}).items():
            if renamed[code_key(tidy(old))] == NOWHERE:
                raise InputError(
                    f"data.rename turns {old!r} into {new!r}, which is not on the map."
                )
        self._renamed = renamed

    @cached_property
    def _by_code(self) -> dict[str, list[int]]:
        index = defaultdict(list)
        for region, code in enumerate(self.codes):
            index[code_key(code)].append(region)
        for code, other in OTHER_CODE.items() if self.are_us_counties else ():
            if other in self._exact and code not in self._exact:
                index[code_key(code)].append(self._exact[other])
        # Brazil's health records leave off the check digit that its maps have.
        if sum(map(_has_check_digit, self.codes)) > 0.95 * len(self.codes) > 1:
            for region, code in enumerate(self.codes):
                index[code[:6]].append(region)
        return index

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[int, str]]]:
        index = defaultdict(list)
        for region, (code, name) in enumerate(zip(self.codes, self.names, strict=True)):
            for spelling in {name, code}:
                if not spelling.isdigit():
                    for key, kind in _name_keys(spelling):
                        index[key].append((region, kind))
        # A word that ends or opens most names says what kind of place they all are.
        split = [words(name).split() for name in self.names[:5000]]
        for edge, rest in ((-1, slice(-1)), (0, slice(1, None))):
            edges = Counter(parts[edge] for parts in split if len(parts) > 1)
            for word, times in edges.most_common(1):
                is_generic = times > max(2, len(split) / 2) and not _says_its_kind(word)
                for region, parts in enumerate(split) if is_generic else ():
                    if len(parts) > 1 and parts[edge] == word:
                        index["".join(parts[rest])].append((region, ""))
        return index

    @cached_property
    def _by_country(self) -> dict[str, int]:
        if len(self.names) > 300 or self.are_us_counties or self._by_state:
            return {}
        found = [*map(country_code, self.names)]
        if sum(map(bool, found)) < 0.8 * len(found):
            return {}
        return {code: at for at, code in enumerate(found) if code and found.count(code) == 1}

    @cached_property
    def _by_state(self) -> dict[str, int]:
        states = {us_states.state_code(name): at for at, name in enumerate(self.names[:70])}
        states.pop(None, None)
        return (
            {str(code): at for code, at in states.items()}
            if len(states) > len(self.names) / 2
            else {}
        )

    @cached_property
    def are_us_counties(self) -> bool:
        return all(len(code) == 5 and code[:2] in us_states.NAMES for code in self.codes)

    @property
    def are_us_states(self) -> bool:
        return bool(self._by_state)

    def is_whole_state(self, label: str) -> bool:
        """Whether the label is the state that all these counties are in."""
        state = not label.isdigit() and us_states.state_code(label)
        return bool(state) and self.are_us_counties and {c[:2] for c in self.codes} == {state}

    def find(self, label: str) -> int:
        found = self.candidates(label)
        return found[0] if len(found) == 1 else NOWHERE

    def find_all(self, column: Column) -> Int[np.ndarray, "row"]:
        return np.array([self.find(label) for label in column.labels], np.int32)[column.codes]

    def candidates(self, label: str) -> list[int]:
        key = code_key(label)
        if key in self._renamed:
            return [self._renamed[key]]
        if label in self._exact:
            return [self._exact[label]]
        if key in self._by_code:
            return self._by_code[key]
        if re.fullmatch(r"\d{1,3}(\.\d{3})+", key):
            return self._by_code.get(key.replace(".", ""), [])
        if longer := ZIP_PLUS_FOUR.fullmatch(plain(written_code(label))):
            zip_code = (longer[1] or longer[2]).zfill(5)
            return [self._exact[zip_code]] if zip_code in self._exact else []
        if key.isdigit():
            return []
        if (state := us_states.state_code(label)) in self._by_state:
            return [self._by_state[str(state)]]
        return (
            self._named(label)
            or self._in_state(label)
            or self._coded_and_named(label)
            or self._as_country(label)
        )

    def _as_country(self, label: str) -> list[int]:
        if not label or not self._by_country:
            return []
        code = country_code(label)
        return [self._by_country[code]] if code in self._by_country else []

    def _named(self, label: str, prefix: str = "") -> list[int]:
        for key, kind in _name_keys(label):
            # Kansas City is not Kansas, nor is Panama City Panama.
            if kind == "city" and (self._by_state or self._by_country):
                continue
            found = [
                hit for hit in self._by_name.get(key, ()) if self.codes[hit[0]].startswith(prefix)
            ]
            # Richmond County is not Richmond city.
            found = [hit for hit in found if {kind, hit[1]} != {"county", "city"}]
            if same_kind := [region for region, theirs in found if theirs == kind]:
                return sorted(set(same_kind))
            if found:
                return sorted({region for region, _ in found})
        return []

    def _in_state(self, label: str) -> list[int]:
        """Labels like `Wake, NC` and `NC_Wake`."""
        label = re.sub(r"^([A-Z]{2})_(.+)", r"\2,\1", label)
        name, *rest = (part.strip() for part in label.split(","))
        state = us_states.state_code(rest[0]) if rest and self.are_us_counties else None
        if state is None:
            return []
        if code_key(name) in self._renamed:
            return self.candidates(name)
        if (code := written_code(name)).isdigit():
            return self.candidates(state + code.zfill(3) if len(code) <= 3 else code)
        return self._named(name, state)

    def _coded_and_named(self, label: str) -> list[int]:
        """Labels like `37183 Wake`, when both parts agree."""
        if code := re.search(r"^\d+|\d+(?=\)?$)", label):
            named = self._named(label.replace(code[0], "", 1))
            return [
                region for region in self._by_code.get(code_key(code[0]), ()) if region in named
            ]
        return []

    def nearest(self, label: str) -> int | None:
        """A region whose name is spelt nearly the same. Codes that look alike mean nothing."""
        if re.search(r"\d", label) or not (keys := _name_keys(label)):
            return None
        if found := self.candidates(label):
            return found[0]
        name, _, state = label.partition(",")
        prefix = us_states.state_code(state) if self.are_us_counties else None
        keys = (prefix and _name_keys(name)) or keys
        for key in difflib.get_close_matches(keys[-1][0], self._by_name, n=3, cutoff=0.75):
            for region, _ in self._by_name[key]:
                if self.codes[region].startswith(prefix or ""):
                    return region
        return None

    def share_found(self, column: Column) -> float:
        return float((self.find_all(column) != NOWHERE).mean())
