"""Learning how diseases present from visits that have been labelled."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from onsetmap.models.complaints.knowledge import UNLISTED, read_knowledge, shipped_file
from onsetmap.models.complaints.matching import OTHER
from onsetmap.settings import AttachedFile

# The earlier profile counts for this many visits.
_PRIOR_VISITS = 10


def learnt_knowledge(labelled: Iterable[tuple[str, str]], file: AttachedFile | None = None) -> str:
    """A knowledge file's text, updated from pairs of complaint and disease.

    A new disease starts from an even profile and an average prior. Visits with no label, or
    labelled "other", are not an outbreak disease's and are left out.
    """
    knowledge, document = read_knowledge(file), (file or shipped_file()).as_toml()
    findings, diseases = knowledge.findings, document["diseases"]
    named = {_key(name): name for name in diseases}
    seen: dict[str, np.ndarray] = {}
    for complaint, label in labelled:
        if (key := _key(label)) not in ("", OTHER, UNLISTED):
            counts = seen.setdefault(named.get(key, key), np.zeros(len(findings)))
            counts[knowledge.match(complaint).finding] += 1
    for name, counts in seen.items():
        earlier = knowledge.profile_of(name) if name in diseases else 1 / len(findings)
        profile = (counts + _PRIOR_VISITS * earlier) / (counts.sum() + _PRIOR_VISITS)
        entry = diseases.setdefault(name, {"prior": 1 / len(knowledge.diseases)})
        entry["complaints"] = {f: p for f, p in zip(findings, profile.tolist(), strict=True) if p}
    entries = [*diseases.values(), *([document[UNLISTED]] if UNLISTED in document else [])]
    total = sum(entry["prior"] for entry in entries)
    for entry in entries:
        entry["prior"] /= total
    sources = ", ".join(f"{name} ({counts.sum():,.0f} visits)" for name, counts in seen.items())
    if sources:
        document["notice"] = f"{knowledge.notice} Updated from labelled visits: {sources}.".strip()
    return "\n".join(_toml_lines(document)).strip() + "\n"


def _key(label: str) -> str:
    return "_".join(label.casefold().split())


def _toml_lines(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> list[str]:
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    own = [f"{_bare(key)} = {_value(value)}" for key, value in table.items() if key not in inner]
    lines = ["", f"[{'.'.join(map(_bare, path))}]", *own] if path and own else own
    for key, value in inner.items():
        lines += _toml_lines(value, (*path, key))
    return lines


def _bare(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _value(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
