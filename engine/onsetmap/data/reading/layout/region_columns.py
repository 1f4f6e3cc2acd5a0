"""Which columns hold the regions."""

from onsetmap.data.reading.layout.place_choice import best_on_map
from onsetmap.data.reading.layout.profile import EDGE_COLUMNS, Survey, ask
from onsetmap.data.reading.maps import us_states
from onsetmap.data.reading.maps.region_matching import NOWHERE
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.synonyms import MEANINGFUL_COVARIATES, says
from onsetmap.data.reading.parsing.text import is_total, is_unknown, words
from onsetmap.errors import InputError


def regions_across(survey: Survey, date: tuple[str, ...], required: bool) -> list[str]:
    free = set(survey.free) | set(survey.table.names[EDGE_COLUMNS:-EDGE_COLUMNS])
    names = [name for name in survey.table.names if name in free]
    on_map = {
        name
        for name in names
        if survey.places and survey.places.find(survey.table.heading(name)) != NOWHERE
    }
    spare = ("rate", "year", "week", "month", "date", "other", *MEANINGFUL_COVARIATES)
    numeric = [
        name
        for name in names
        if survey.table.heading(name)
        and (name in on_map or survey.roles[name] not in spare)
        and (name not in survey.free or survey.holds_counts(name))
    ]
    if required or len(on_map & set(numeric)) > 1:
        return numeric
    if any(not survey.holds_counts(name) for name in survey.having("region", "state")):
        return []
    places = [name for name in numeric if not is_total(name) and not is_unknown(name)]
    # `Lake County` is a place, but `county` and `county_fips` hold places.
    labels = [name for name in survey.having("region", "state") if name in places]
    if (0 < len(labels) < 3 and not on_map) or survey.having("count", "complaint", "id"):
        return []
    if any(not survey.holds_counts(name) for name in survey.having(None)):
        return []
    if on_map & set(numeric) or not survey.places:
        return numeric if on_map or len(places) > 1 else []
    # With one row for each date there can be no column of regions, whatever its numbers match.
    is_wide = len(places) > 1 and len(survey.places.codes) > 1 and _is_key(survey, date)
    return numeric if is_wide else []


def _is_key(survey: Survey, names: tuple[str, ...]) -> bool:
    """Whether these columns tell the rows apart."""
    rows = list(zip(*(survey.sample(name).codes.tolist() for name in names), strict=True))
    return len(rows) > 2 and len(set(rows)) == len(rows)


def _may_be_codes(survey: Survey, name: str, date: tuple[str, ...]) -> bool:
    """Small numbers fit any map that numbers its regions, so their pattern must say so too."""
    column = survey.sample(name)
    if survey.roles[name] not in (None, "id") or survey.places is None:
        return False
    if survey.places.share_found(column) < 0.5:
        return False
    is_counting = len(column.texts) == len(column.codes)
    if all(len(label) > 3 for label in column.labels if label):
        return survey.roles[name] is None or not is_counting
    if not date:
        # With the dates across, codes and row numbers look alike. Names would say more.
        return all(map(survey.holds_counts, survey.having(None, "id")))
    if (is_counting and survey.variety(date[-1]) > 1) or _is_key(survey, date):
        return False
    # Household sizes or doses fit only the first few of a map's codes.
    if len(column.texts) < min(len(survey.places.codes), len(column.codes) / 10) / 2:
        return False
    rivals = [other for other in survey.having(None) if other != name and survey.variety(other) > 1]
    return not rivals or (_is_key(survey, (*date, name)) and all(map(survey.is_numeric, rivals)))


def guess_region(survey: Survey, date: tuple[str, ...]) -> list[str]:
    named = survey.having("region", "state")
    if survey.places:
        others = [
            name
            for name in survey.having(None, "id", "stream", "stratum")
            if not survey.is_numeric(name) or (not named and _may_be_codes(survey, name, date))
        ]
        if on_map := best_on_map(survey, [*named, *others], survey.places):
            return [on_map]
    if (state := guess_state(survey)) and named == [state] and not survey.having(None):
        raise InputError(
            f"{quoted(state)} holds states, and the map is of counties. Use the map us-states, or "
            "export a column of counties."
        )
    named = [name for name in named if name != state]
    named = [name for name in named if any(survey.sample(name).labels)] or named
    if named:
        codes = [name for name in survey.having("region") if says(name, "fips|geoid|zip|code|id")]
        # A code is preferred to a name, but not a wider area's code to a finer area's name.
        most = max(map(survey.variety, named), default=0)
        codes = [name for name in codes if survey.variety(name) >= 0.5 * most]
        likely = [name for name in named if name in codes or words(name) == "region" or not codes]
        best = max(
            likely or named, key=lambda name: (survey.variety(name), words(name) == "region")
        )
        if len(named) > 1:
            _note_the_choice(survey, best)
        return [best]
    unknown = [name for name in survey.having(None) if survey.variety(name) > 1]
    texts = [name for name in unknown if not survey.holds_counts(name)]
    is_plain = len(texts) == 1 and not survey.having("stream")
    if is_plain or (not any(survey.table.headings) and len(survey.free) > 1):
        best = (texts or survey.free)[0]
        _note_the_choice(survey, best)
        return [best]
    if texts or (survey.places and len(survey.places.codes) > 1):
        likely_first = dict.fromkeys([*texts, *survey.free] or survey.table.names)
        raise ask("Which column holds the regions", "region", likely_first)
    return []


def _note_the_choice(survey: Survey, name: str) -> None:
    survey.report.assumptions.append(
        f"Regions are taken from {quoted(name)}; data.region chooses another column."
    )


def guess_state(survey: Survey) -> str | None:
    if not (survey.places and survey.places.are_us_counties):
        return None
    states = (n for n in survey.having("state") if survey.share(n, us_states.state_code) > 0.7)
    return next(states, None)
