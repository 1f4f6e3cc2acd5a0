"""Choosing among the columns whose labels are on the map."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from onsetmap.axes import Int
from onsetmap.data.reading.layout.profile import Survey, ask
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places, with_state
from onsetmap.data.reading.maps.us_states import state_code
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.synonyms import says
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown, words

_HOME = r"resid\w*|res|home|patient|wohn\w*|domicil\w*"
_SAMPLE = 2000
# With this share on the map, a column holds places whatever its heading.
_SURELY_PLACES = 0.95


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A column, and the region that it puts each sampled row in.

    Attributes:
        fit: The share that is on the map, of the cells that name some place.
    """

    name: str
    region: Int[np.ndarray, "row"]
    fit: float

    @property
    def coverage(self) -> float:
        return float((self.region != NOWHERE).mean())


def best_on_map(survey: Survey, names: list[str], places: Places) -> str | None:
    """The finest column that fits the map. Two that place cases differently are asked about."""
    states = [name for name in names if places.are_us_counties and _holds_states(survey, name)]
    names = [name for name in names if name not in states and not _is_other_kind(name, places)]
    candidates = [_candidate(survey, name, states[:1], places) for name in names]
    candidates = [each for each in candidates if each.fit]
    if not candidates:
        return None
    if named := [each for each in candidates if survey.roles[each.name] in ("region", "state")]:
        candidates = [each for each in candidates if each in named or _may_compete(survey, each)]
    good = 0.6 * max(each.fit for each in candidates)
    candidates = [each for each in candidates if each.fit >= good]
    # A finer column is no use if it is nearly blank.
    fullest = max((c.coverage for c in candidates if len(np.unique(c.region)) > 2), default=0)
    candidates = [each for each in candidates if each.coverage >= fullest / 2]
    finest = [
        each
        for each in candidates
        if (words(each.name) == "region" and len(np.unique(each.region)) > 1)
        or not any(_is_finer(other, each) for other in candidates)
    ]
    best = max(
        finest,
        key=lambda each: (
            survey.roles[each.name] in ("region", "state"),
            round(each.coverage, 1),
            words(each.name) == "region",
            each.coverage,
        ),
    )
    for other in candidates:
        if other not in finest:
            survey.report.assumptions.append(
                f"{quoted(other.name)} is on the map too, but {quoted(best.name)} is finer; "
                "data.region chooses another column."
            )
        elif words(best.name) != "region" and (
            (other in named) == (best in named) or other.fit > _SURELY_PLACES
        ):
            best = _of_two(survey, best, other)
    return best.name


def _may_compete(survey: Survey, candidate: _Candidate) -> bool:
    """A column that is not named as a place must fit well, and repeat itself as surnames do not."""
    repeats = len(candidate.region) >= 2 * len(np.unique(candidate.region))
    return survey.roles[candidate.name] is None and candidate.fit > 0.8 and repeats


def _is_other_kind(name: str, places: Places) -> bool:
    """ZIP codes look like county codes, and many counties are named after states."""
    if places.are_us_counties:
        return says(name, r"zip\w*|postal|\w*zcta\d*")
    return (
        places.are_us_states and says(name, "county|parish|city|town") and not says(name, "state")
    )


def _holds_states(survey: Survey, name: str) -> bool:
    """Iowa and New York are counties too, but a column of states does not mean those."""
    is_named = survey.roles[name] == "state"
    if survey.is_numeric(name) and not is_named:
        return False
    return survey.roles[name] != "region" and survey.share(name, state_code) > 0.7


def _candidate(survey: Survey, name: str, states: list[str], places: Places) -> _Candidate:
    is_named = survey.roles[name] in ("region", "state")
    if not is_named and not places.share_found(survey.sample(name)):
        return _Candidate(name, np.zeros(0, np.int32), 0)
    column: Column = survey.table.sample(name, _SAMPLE)
    void = column.where(lambda text: is_unknown(text) or is_total(text))
    if states:
        column = with_state(column, survey.table.sample(states[0], _SAMPLE))
    region = places.find_all(column)
    found = region != NOWHERE
    return _Candidate(name, region, found.sum() / max((found | ~void).sum(), 1))


def _is_finer(one: _Candidate, other: _Candidate) -> bool:
    """Whether `one` divides the regions of `other`, and is not just another place for a case."""
    both = (one.region != NOWHERE) & (other.region != NOWHERE)
    ours, theirs = one.region[both], other.region[both]
    if len(np.unique(ours)) <= len(np.unique(theirs)) or (ours == theirs).mean() > 0.5:
        return False
    return bool(pd.Series(theirs).groupby(ours).nunique().eq(1).mean() > 0.9)


def _of_two(survey: Survey, best: _Candidate, other: _Candidate) -> _Candidate:
    both = (best.region != NOWHERE) & (other.region != NOWHERE)
    differing = (best.region != other.region)[both].sum()
    if not differing:
        return best
    if differing > 0.05 * both.sum():
        raise ask("Which place should cases be counted by", "region", [best.name, other.name])
    if says(other.name, _HOME) and not says(best.name, _HOME):
        best, other = other, best
    survey.report.warnings.append(
        f"Cases are counted by {quoted(best.name)}. In about {differing / both.sum():.1%} of the "
        f"rows, {quoted(other.name)} is another place; data.region chooses between them."
    )
    return best
