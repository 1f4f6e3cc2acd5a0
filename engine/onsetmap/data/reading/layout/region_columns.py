"""Which columns hold the regions."""

from onsetmap.data.reading.layout.profile import EDGE_COLUMNS, Survey, ask
from onsetmap.data.reading.maps import us_states
from onsetmap.data.reading.maps.region_matching import NOWHERE, Places
from onsetmap.data.reading.parsing.report import quoted
from onsetmap.data.reading.parsing.synonyms import MEANINGFUL_COVARIATES, says
from onsetmap.data.reading.parsing.text import is_total, is_unknown, words


def regions_across(survey: Survey, required: bool) -> list[str]:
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
    return numeric if on_map & set(numeric) or (len(places) > 1 and not survey.places) else []


def guess_region(survey: Survey) -> list[str]:
    named = survey.having("region", "state")
    if survey.places:
        others = [
            name
            for name in survey.having(None, "id", "stream", "stratum")
            if not named or not survey.is_numeric(name)
        ]
        for candidates in (named, others):
            if on_map := _best_on_map(survey, candidates, survey.places):
                return on_map
    named = [name for name in named if any(survey.sample(name).labels)] or named
    if named:
        codes = [name for name in survey.having("region") if says(name, "fips|geoid|zip|code|id")]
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


def _best_on_map(survey: Survey, names: list[str], places: Places) -> list[str]:
    found = {name: places.find_all(survey.sample(name)) for name in names}
    shares = {name: (regions != NOWHERE).mean() for name, regions in found.items()}
    if not any(shares.values()):
        return []
    best = max(
        names, key=lambda name: (round(shares[name], 1), words(name) == "region", shares[name])
    )
    for name in names:
        both = (found[name] != NOWHERE) & (found[best] != NOWHERE)
        disagree = (found[name] != found[best])[both].sum() > 0.05 * both.sum()
        rival = shares[name] > 0.7 * shares[best] and survey.roles[name] == survey.roles[best]
        if disagree and rival and words(best) != "region":
            raise ask("Which place should cases be counted by", "region", [best, name])
    return [best]


def guess_state(survey: Survey) -> str | None:
    if not (survey.places and survey.places.are_us_counties):
        return None
    states = (n for n in survey.having("state") if survey.share(n, us_states.state_code) > 0.7)
    return next(states, None)
