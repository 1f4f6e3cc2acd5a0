"""The knowledge file: findings with their search phrases, and how each disease presents."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np

from onsetmap.axes import Float, Int
from onsetmap.errors import InputError, listing, suggestion
from onsetmap.models.complaints.matching import OTHER, Matcher, Words, words_of
from onsetmap.settings import AttachedFile

UNLISTED = "unlisted"

# Rounded figures may miss 1 by this much. They are then rescaled.
_ROUNDING = 0.011
# The share of an unlisted disease's visits whose complaint is not in its group.
_UNLISTED_OTHER = 0.2


@dataclass(frozen=True, eq=False)
class Knowledge:
    """A checked knowledge file.

    A disease has one profile. The unlisted disease has one for each group of findings.

    Attributes:
        phrases: By finding, in order of precedence, ending with "other".
        profiles: P(finding | a visit for the disease).
        prior: P(profile | an outbreak).
        disease: The index in `diseases` of each profile.
        background: The file's own usual mix of complaints, if it has one. Only simulations use it.
    """

    name: str
    notice: str
    phrases: Mapping[str, tuple[str, ...]]
    negations: tuple[str, ...]
    diseases: tuple[str, ...]
    profiles: Float[np.ndarray, "profile finding"]
    prior: Float[np.ndarray, "profile"]
    disease: Int[np.ndarray, "profile"]
    background: Float[np.ndarray, "finding"] | None

    @cached_property
    def findings(self) -> tuple[str, ...]:
        return tuple(self.phrases)

    @cached_property
    def match(self) -> Matcher:
        return Matcher(self.phrases, self.negations)

    def profile_of(self, disease: str) -> Float[np.ndarray, "finding"]:
        require_among(disease, self.diseases, f"{self.name} has no disease")
        return self.profiles[self.disease == self.diseases.index(disease)].mean(axis=0)

    def telling_findings(
        self, disease: str, background: Float[np.ndarray, "finding"], most: int = 3
    ) -> list[str]:
        """The findings that are most raised, against the background, in a disease's visits."""
        lift = self.profile_of(disease)[:-1] / background[:-1]
        order = np.argsort(-lift, kind="stable")[:most]
        return [self.findings[at] for at in order if lift[at] > 1 or at == order[0]]


@cache
def shipped_file() -> AttachedFile:
    text = files(__package__).joinpath("knowledge.toml").read_text(encoding="utf-8")
    return AttachedFile(name="the shipped knowledge file", text=text)


@lru_cache(maxsize=8)
def read_knowledge(file: AttachedFile | None = None) -> Knowledge:
    """Check a knowledge file; by default, the shipped one."""
    file = file or shipped_file()
    document = file.as_toml()
    try:
        return _parsed(file.name, document)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error


def require_among(name: str, known: Collection[str], problem: str) -> None:
    if name not in known:
        raise InputError(f"{problem} {name!r}. {suggestion(name, known)}")


def shares(given: Any, findings: Collection[str], entry: str) -> Float[np.ndarray, "finding"]:
    """A table of probabilities by finding, as an array. If left out, "other" takes the rest."""
    table = _table(given, entry)
    for finding, share in table.items():
        require_among(finding, findings, f"{entry} names an unknown finding,")
        _probability(share, f"{entry}.{finding}")
    table = {OTHER: max(1 - sum(table.values()), 0), **table}
    return _summing_to_one([table.get(finding, 0) for finding in findings], entry)


def _parsed(name: str, document: dict[str, Any]) -> Knowledge:
    keys = ("notice", "negations", "findings", "diseases", UNLISTED, "background")
    _table(document, "the file", keys)
    phrases = _phrases(_table(document.get("findings"), "findings"))
    diseases: list[str] = []
    profiles, prior, owner = [], [], []
    for disease, given in _table(document.get("diseases"), "diseases").items():
        entry = f"diseases.{disease}"
        table = _table(given, entry, ("prior", "complaints"))
        profiles.append(shares(table.get("complaints"), phrases, f"{entry}.complaints"))
        prior.append(_probability(table.get("prior"), f"{entry}.prior", positive=True))
        owner.append(len(diseases))
        diseases.append(disease)
    if UNLISTED in document:
        if UNLISTED in diseases:
            raise InputError(f"diseases.{UNLISTED} clashes with [{UNLISTED}]. Rename it.")
        table = _table(document[UNLISTED], UNLISTED, ("prior", "groups"))
        groups = _unlisted_profiles(table.get("groups"), list(phrases))
        probability = _probability(table.get("prior"), f"{UNLISTED}.prior", positive=True)
        profiles += groups
        prior += [probability / len(groups)] * len(groups)
        owner += [len(diseases)] * len(groups)
        diseases.append(UNLISTED)
    priors = (
        f"{name} {p:.3g}" for name, p in zip(diseases, np.bincount(owner, prior), strict=True)
    )
    usual = document.get("background")
    return Knowledge(
        name=name,
        notice=" ".join(str(document.get("notice", "")).split()),
        phrases=phrases,
        negations=_texts(document["negations"], "negations") if "negations" in document else (),
        diseases=tuple(diseases),
        profiles=np.array(profiles),
        prior=_summing_to_one(prior, "the diseases' priors", f": {listing(priors, most=20)}"),
        disease=np.array(owner),
        background=None if usual is None else shares(usual, phrases, "background"),
    )


def _phrases(table: dict[str, Any]) -> dict[str, tuple[str, ...]]:
    phrases = {name: _texts(listed, f"findings.{name}") for name, listed in table.items()}
    phrases[OTHER] = phrases.pop(OTHER, ())
    if len(phrases) == 1:
        raise InputError(f"findings needs an entry besides {OTHER!r}.")
    owner: dict[Words, str] = {}
    for finding, listed in phrases.items():
        for phrase in listed:
            if (first := owner.setdefault(words_of(phrase), finding)) != finding:
                raise InputError(
                    f"findings.{finding} repeats {phrase!r} from findings.{first}. Keep one."
                )
    return phrases


def _unlisted_profiles(given: Any, findings: list[str]) -> list[Float[np.ndarray, "finding"]]:
    alone = {finding: [finding] for finding in findings[:-1]}
    profiles = []
    for group, listed in _table(alone if given is None else given, f"{UNLISTED}.groups").items():
        entry = f"{UNLISTED}.groups.{group}"
        members = set(_texts(listed, entry))
        even = dict.fromkeys(members, (1 - _UNLISTED_OTHER) / len(members))
        even[OTHER] = even.get(OTHER, 0) + _UNLISTED_OTHER
        profiles.append(shares(even, findings, entry))
    return profiles


def _table(value: Any, entry: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict) or not value:
        raise InputError(f"{entry} must be a table with at least one entry.")
    for key in value if keys else ():
        require_among(key, keys or (), f"{entry} has an unknown key,")
    return value


def _texts(value: Any, entry: str) -> tuple[str, ...]:
    is_list = isinstance(value, list) and value
    if not is_list or not all(
        isinstance(text, str) and re.search(r"[^\W_]", text) for text in value
    ):
        raise InputError(f'{entry} must be a list of words or phrases, like ["cough", "croup"].')
    return tuple(value)


def _probability(value: Any, entry: str, positive: bool = False) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not 0 <= value <= 1 or (positive and value == 0):
        found = "it is missing" if value is None else f"it is {value!r}"
        lowest = "above 0 and at most" if positive else "from 0 to"
        raise InputError(f"{entry} must be a number {lowest} 1; {found}.")
    return float(value)


def _summing_to_one(values: list[float], entry: str, detail: str = "") -> np.ndarray:
    total = math.fsum(values)
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"{entry} must add up to 1, not {total:.4g}{detail}.")
    return np.array(values) / total
