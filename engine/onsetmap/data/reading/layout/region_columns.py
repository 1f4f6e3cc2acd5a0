"""Which columns hold the regions."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from onsetmap.data.reading.layout.date_columns import holds_years
from onsetmap.data.reading.layout.place_choice import best_on_map
from onsetmap.data.reading.layout.profile import EDGE_COLUMNS, Survey, ask
from onsetmap.data.reading.maps import us_states
from onsetmap.data.reading.maps.bundled import suggest_map
from onsetmap.data.reading.maps.gazetteer import (
    MANY,
    VERY_MANY,
    are_known_places,
    subdivisions_among,
)
from onsetmap.data.reading.maps.region_matching import NOWHERE, names_a_kind_of_place
from onsetmap.data.reading.parsing.label_kinds import Kind, count_unlike_things, kind_of
from onsetmap.data.reading.parsing.report import Question, quoted, setting
from onsetmap.data.reading.parsing.synonyms import (
    MEANINGFUL_COVARIATES,
    says,
    tally_words,
    without_tallies,
)
from onsetmap.data.reading.parsing.text import is_total, is_unknown, words
from onsetmap.data.reading.parsing.verdicts import names_a_status
from onsetmap.errors import InputError, listing

# Under a place's heading, numbers and short words are likelier to be codes than other kinds.
NO_PLACES = ("sexes", "ages", "diseases", "dates", "statuses")
_NEARLY_BLANK, _FULL, _MOST_LOST = 0.5, 0.8, 0.2
_MOST_STATUSES, _FEW_CASES = 8, 20
_WORD = re.compile(r"[a-z]{4}|[^\W\x00-\x7f]{2}")
_CODE = "fips|geoid|zip|code|id"
_DEGREES = re.compile(r"-?\d{1,3}[.,]\d{2,}")
_OR_POINTS = " If the rows have coordinates, name them in data.latitude and data.longitude."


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
        and (name not in survey.free or _holds_figures(survey, name))
    ]
    if required or len(on_map & set(numeric)) > 1:
        return numeric
    # Headings that are known places outweigh a role that one of them, or a row number, suggests.
    known = [name for name in numeric if survey.roles[name] != "id"]
    if len(known) > 4 and survey.is_key(*date) and not survey.places:
        is_clear = not (any(map(tally_words, known)) or survey.having("count"))
        if is_clear and are_plainly_places(known, ""):
            return known
    if any(not survey.holds_counts(name) for name in survey.having("region", "state")):
        return []
    # A table with a column for each region has one row for each date, disease and group.
    if survey.rows_for_each(*date, *(n for n in survey.free if not survey.holds_counts(n))) > 5:
        return []
    places = [name for name in numeric if not is_total(name) and not is_unknown(name)]
    # `Lake County` is a place, but `county` and `county_fips` hold places.
    labels = [name for name in survey.having("region", "state") if name in places]
    if survey.is_key(*date):
        # With one row for each date, a column of places would hold only one.
        labels = [n for n in labels if survey.variety(n) == 1 and survey.sample(n)[0] != "0"]
    if (0 < len(labels) < 3 and not on_map) or survey.having("count", "complaint", "id"):
        return []
    if any(not survey.holds_counts(name) for name in survey.having(None)):
        # Beside columns of places, text is a remark, or says what each row counts.
        is_plain = len(places) > 2 and are_plainly_places(places, "")
        is_plain |= len(places) >= MANY and survey.is_key(*date) and not kind_of(places)
        return numeric if is_plain and not survey.places else []
    if on_map & set(numeric) or not survey.places:
        return numeric if on_map or len(places) > 1 else []
    # With one row for each date there can be no column of regions, whatever its numbers match.
    is_wide = len(places) > 1 and len(survey.places.codes) > 1 and survey.is_key(*date)
    return numeric if is_wide else []


def _holds_figures(survey: Survey, name: str) -> bool:
    # A large place's counts may lie near 2000, but do not stand still or step by one.
    is_year = holds_years(survey, name) and (abs(survey.steps(name)) <= 1).mean() > 0.9
    is_time = is_year or survey.spells_days(name)
    return survey.holds_counts(name) and not is_time and not survey.is_serial(name)


def kind_of_headings(survey: Survey, names: list[str]) -> Kind | None:
    """What these count columns stand for, if not regions."""
    if survey.places or not names:
        return None
    # Words that dozens of headings share say what is counted, and the rest tells them apart.
    uses = Counter(word for name in names for word in {*name.split()})
    shared = {word for word, times in uses.items() if times > 0.9 * len(names)}
    own = [" ".join(word for word in name.split() if word not in shared) or name for name in names]
    if shared and len(names) >= VERY_MANY and not kind_of(own):
        return None
    kind = kind_of(names)
    is_grouped = kind in ("ages", "sexes") and any(map(is_total, names))
    if is_grouped or kind in ("diseases", "measures", "statuses"):
        return kind
    if are_plainly_places(names, "") or (len(names) >= VERY_MANY and not kind):
        is_mixed = 4 * sum(bool(tally_words(name)) for name in names) > len(names)
        return "measures" if is_mixed and count_unlike_things(names) else None
    sampled = [name for name in names if name in survey.free]
    differ = len({survey.has_fractions(name) or survey.is_fixed(name) for name in sampled}) > 1
    differ = differ or (not kind and _are_unlike_figures(survey, sampled))
    return "measures" if differ or count_unlike_things(names) else None


def _are_unlike_figures(survey: Survey, names: list[str]) -> bool:
    """Cases, tests and deaths differ far more in size than a few places do, or only some add up."""
    names = [name for name in names if not is_total(name)]
    # A place's name is short, and has a capital.
    if 0 < len(names) < MANY and any(len(name.split()) > 5 for name in names):
        return True
    if 0 < len(names) < MANY and all(n == n.lower() and _WORD.search(n) for n in names):
        return True
    names = [name for name in names if survey.sum_of(name) > _FEW_CASES]
    if not 1 < len(names) < MANY:
        return False
    sums = [*map(survey.sum_of, names)]
    steps = [own[own != 0] for own in map(survey.steps, names)]
    one_way = [abs(np.sign(own).mean()) for own in steps if len(own) > 20]
    return max(sums) > 20 * min(sums) or max(one_way, default=0) > 0.9 > 0.4 > min(one_way)


def audit_headings(survey: Survey, names: list[str]) -> None:
    """Ask about the columns that are read as regions, but stand apart from the places."""
    options = survey.options
    answered = {*options.exclude, *options.known_values}
    names = [name for name in names if not (is_total(name) or is_unknown(name))]
    odd = [name for name in names if tally_words(name)] if count_unlike_things(names) else []
    odd = odd if 2 * len(odd) < len(names) else []
    known = subdivisions_among(names[:300])
    if 3 * len(known) >= 2 * len(names) > 8:
        first, last = names.index(known[0]), names.index(known[-1])
        # A place that is spelt otherwise stands among the rest, or has its turn in the alphabet.
        before, after = names[:first], names[last + 1 :]
        if np.mean([words(a) < words(b) for a, b in pairwise(known)]) > 0.8:
            odd += [name for name in before if words(name) > words(known[0])]
            odd += [name for name in after if words(name) < words(known[-1])]
    if odd := [name for name in dict.fromkeys(odd) if name not in answered]:
        unwanted, accepted = dict.fromkeys(odd, "*"), {name: ["*"] for name in odd}
        message = (
            f"These are read as regions, but seem to be other figures: "
            f"{listing(map(quoted, odd))}. {setting('exclude', unwanted)} leaves them out, and "
            f"{setting('known_values', accepted)} keeps them."
        )
        answers = {"Leave them out": options.exclude | unwanted}
        otherwise = {"They are places": ("known_values", options.known_values | accepted)}
        survey.report.insist(Question(message, "exclude", answers, otherwise))


def are_plainly_places(labels: list[str], heading: str) -> bool:
    """Whether most say what kind of place they are, or are known places."""
    labels = [text for text in labels if not is_total(text) and not is_unknown(text)]
    if not count_unlike_things(labels):
        labels = [without_tallies(text) or text for text in labels]
    if len(labels) < 2 or 2 * sum(map(names_a_kind_of_place, labels)) > len(labels):
        return True
    return kind_of(labels) is None and bool(
        suggest_map(labels, heading) or are_known_places(labels, heading)
    )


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
    if (is_counting and survey.variety(date[-1]) > 1) or survey.is_key(*date):
        return False
    # Household sizes or doses fit only the first few of a map's codes.
    if len(column.texts) < min(len(survey.places.codes), len(column.codes) / 10) / 2:
        return False
    rivals = [other for other in survey.having(None) if other != name and survey.variety(other) > 1]
    return not rivals or (survey.is_key(*date, name) and all(map(survey.is_numeric, rivals)))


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
    named = [n for n in named if n != state and not _counts_one_place(survey, n, date)]
    named = [name for name in named if not (says(name, "area") and survey.has_fractions(name))]
    texts = _unnamed_labels(survey, date)
    if date and len(survey.table) > 20 and survey.has_counts() and survey.is_key(*date):
        # A table with one row for each date needs no region, so only a plain one is taken.
        texts = [n for n in texts if are_plainly_places(survey.sample(n).labels, n)]
        named = [name for name in named if survey.filled(name) or survey.places]
    if named:
        best = _among_the_named(survey, named, texts, date)
        # Smaller places may be unique only within their area.
        within = [
            name
            for name in _dividing(survey, [best], texts, date)
            if survey.combinations(name) > survey.combinations(best)
            and are_plainly_places(survey.sample(name).labels, name)
            and not survey.is_key(*date, best, *survey.having("stream", "stratum"))
        ]
        return [best, *within[:1]]
    if not survey.places and (keys := _completing_keys(survey, date)) and {*texts} <= {*keys}:
        places = [n for n in keys if are_plainly_places(survey.sample(n).labels, n)]
        return [_noted(survey, min(places or keys, key=survey.is_numeric))]
    is_plain = len(texts) == 1 and not survey.having("stream")
    if is_plain or (not any(survey.table.headings) and len(survey.free) > 1):
        return [_noted(survey, (texts or survey.free)[0])]
    if texts and not survey.places and (finest := _finest_places(survey, texts, date)):
        return [_noted(survey, finest)]
    if texts or (survey.places and len(survey.places.codes) > 1):
        likely = texts if texts and not survey.places else [*texts, *survey.free]
        if not survey.places and (nested := _around_known_places(survey, texts)):
            likely = nested
            if len(nested) == 1:
                return [_noted(survey, nested[0])]
        likely_first = dict.fromkeys(likely or survey.table.names)
        decimals = [n for n in survey.free if survey.share(n, _DEGREES.fullmatch) > 0.7]
        more = _OR_POINTS if survey.places and len(decimals) > 1 else ""
        more = more if survey.places else " With data.region = '', all rows make one series."
        question = ask("Which column holds the regions", "region", likely_first, more)
        question.answers |= {} if survey.places else {"None of them": ""}
        raise question
    if not date and (ids := [name for name in survey.having("id") if survey.is_key(name)]):
        raise ask("Which column holds the regions", "region", ids)
    return []


def _around_known_places(survey: Survey, texts: list[str]) -> list[str]:
    """The columns of known places, and those that could hold finer or wider ones."""
    known = [n for n in texts if are_plainly_places(survey.sample(n).labels, n)]
    if not known:
        return []
    finest = max(known, key=survey.combinations)
    most = survey.combinations(finest)
    return [
        name
        for name in texts
        if name in known
        or (survey.combinations(name) > most or survey.combinations(name, finest) < 1.3 * most)
    ]


def _counts_one_place(survey: Survey, name: str, date: tuple[str, ...]) -> bool:
    """True of `Lake County recoveries` in a table with one row for each date."""
    is_series = len(survey.table) > 20 and survey.is_key(*date) and survey.has_counts()
    is_figure = survey.is_numeric(name) and survey.variety(name) > 1 and not says(name, _CODE)
    return is_series and is_figure and len(words(name).split()) > 2 and not survey.places


def _unnamed_labels(survey: Survey, date: tuple[str, ...]) -> list[str]:
    """The columns whose heading says nothing, and whose values could be places."""
    # A disease's code or translation, or each date's source, is no place.
    settling = [date] * bool(date) + [(name,) for name in disease_columns(survey)]
    return [
        name
        for name in survey.having(None)
        if not survey.holds_counts(name)
        and survey.share(name, lambda text: text.endswith("%")) < 0.5
        and survey.filled(name) >= _NEARLY_BLANK
        and len(survey.table.stated(name)) > 1
        and not (survey.kind(name) or _names_cases(survey, name, date))
        and (
            not (
                # Many languages have one word for a case's state and a country's.
                (names_a_status(name) and survey.variety(name) <= _MOST_STATUSES)
                or any(survey.follows_from(name, *own) for own in settling)
            )
            or are_plainly_places(survey.sample(name).labels, name)
        )
    ]


def disease_columns(survey: Survey) -> list[str]:
    """The columns of several diseases, by their heading or their values."""
    named = [name for name in survey.having("stream") if survey.variety(name) > 1]
    return named or [name for name in survey.having(None) if survey.kind(name) == "diseases"]


def _completing_keys(survey: Survey, date: tuple[str, ...]) -> list[str]:
    """The columns whose values each come once on nearly every date, as a table's regions do."""
    keys = [*date, *disease_columns(survey)[:1], *survey.having("stratum")]
    if not date or survey.rows_for_each(*keys) < 2 or survey.combinations(*date) < 5:
        return []
    return [
        name
        for name in survey.having(None, "id", "other")
        if len(survey.table.stated(name)) > 1
        and survey.combinations(name) < 1.5 * survey.rows_for_each(*keys)
        and survey.is_key(*keys, name)
        and not (survey.kind(name) or survey.has_fractions(name) or names_a_status(name))
    ]


def _finest_places(survey: Survey, texts: list[str], date: tuple[str, ...]) -> str | None:
    """The column of places that settles all the others, as a name does its code and continent."""
    for name in texts:
        is_tested = not date or survey.rows_for_each(name) >= 2
        settles = is_tested and survey.combinations(*texts) == survey.combinations(name)
        labels = survey.sample(name).labels
        if settles and (len(labels) >= VERY_MANY or are_plainly_places(labels, name)):
            return name
    return None


def _names_cases(survey: Survey, name: str, date: tuple[str, ...]) -> bool:
    """Places come again on other dates. Ids do not, unless each province numbers its own cases."""
    if not date or survey.variety(date[-1]) == 1:
        return False
    rows = survey.rows_for_each(name)
    if says(name, "id|no|number") and survey.combinations(name) > 200:
        return rows < 3 and not survey.having("count")
    has_digits = survey.share(name, re.compile(r"\d").search) > 0.9
    is_rare = rows * survey.filled(name) < (2 if has_digits and not survey.has_counts() else 1.25)
    return not survey.roles[name] and survey.variety(name) > 20 and is_rare


def _among_the_named(
    survey: Survey, named: list[str], texts: list[str], date: tuple[str, ...]
) -> str:
    """A heading is not enough: the column must be filled in, vary, and hold nothing else."""
    named = [name for name in named if not _names_cases(survey, name, date)] or named
    # A label that settles its date names a report or a file.
    if date and survey.variety(date[-1]) > 1:
        named = [name for name in named if not survey.follows_from(date[-1], name)] or named
    sound = [n for n in named if survey.filled(n) >= _NEARLY_BLANK]
    sound = [name for name in sound if survey.kind(name) not in NO_PLACES]
    varying = [name for name in sound if survey.variety(name) > 1]
    full = [name for name in texts if survey.filled(name) >= _FULL]
    keys = _dividing(survey, sound, full, date)
    keys = [n for n in keys if survey.combinations(n, *sound) < 1.1 * survey.combinations(n)]
    if not survey.places and (rivals := keys if sound else full):
        return _in_place_of(survey, named, rivals, is_nested=bool(varying))
    named = varying or sound or [n for n in named if any(survey.sample(n).labels)] or named
    codes = [n for n in named if survey.roles[n] == "region" and says(n, _CODE)]
    # A code is preferred to a name, but not a wider area's code to a finer area's name.
    most = max(map(survey.variety, named))
    codes = [name for name in codes if survey.variety(name) >= 0.5 * most]
    # Nor is a code that is blank in some of the rows that its name has.
    codes = [n for n in codes if not any(_lacks_some_of(survey, n, other) for other in named)]
    likely = [name for name in named if name in codes or words(name) == "region" or not codes]
    likely = [n for n in likely if not any(_lacks_some_of(survey, n, other) for other in likely)]
    best = max(likely or named, key=lambda name: (survey.variety(name), words(name) == "region"))
    fuller = [name for name in varying if survey.filled(name) > survey.filled(best) + _MOST_LOST]
    fuller = [] if says(best, _CODE) else fuller
    if fuller and not survey.places:
        raise ask(
            f"{_fault_of(survey, best)}. Which column holds the regions", "region", [*fuller, best]
        )
    if len(survey.having("region", "state")) > 1:
        _noted(survey, best)
    return best


def _lacks_some_of(survey: Survey, name: str, other: str) -> bool:
    """Whether the two name the same places, but only the other is always filled in."""
    is_twin = survey.combinations(name) == survey.combinations(other) + 1
    is_twin &= survey.combinations(name, other) <= 2 * survey.combinations(other)
    return is_twin and survey.filled(name) < survey.filled(other) == 1


def _dividing(
    survey: Survey, areas: list[str], texts: list[str], date: tuple[str, ...]
) -> list[str]:
    """The columns that tell a table's rows apart, where its areas have several for a date."""
    keys = [*date, *areas, *survey.having("stream", "stratum")]
    is_crowded = (survey.has_counts() or not date) and areas and survey.rows_for_each(*keys) > 1
    if survey.places or not is_crowded:
        return []
    found = [name for name in texts if survey.is_key(*keys, name)]
    # With no true duplicates to add, a request to add rows can only mean those of an area.
    return [
        n for n in found if survey.options.duplicates != "sum" or survey.rows_for_each(*keys, n) > 1
    ]


def _in_place_of(survey: Survey, named: list[str], rivals: list[str], is_nested: bool) -> str:
    """The column to use where those with a place's heading will not do."""
    places = [n for n in rivals if are_plainly_places(survey.sample(n).labels, n)] or rivals
    cause = (
        f"{quoted(named[0])} has several rows for a date"
        if is_nested
        else _fault_of(survey, named[0])
    )
    if len({survey.variety(name) for name in places}) > 1:
        raise ask(f"{cause}. Which column holds the regions", "region", [*places, *named])
    survey.report.assumptions.append(f"{cause}, so it is not the region.")
    return _noted(survey, places[0])


def _fault_of(survey: Survey, name: str) -> str:
    if (kind := survey.kind(name)) in NO_PLACES:
        return f"{quoted(name)} holds {kind}"
    if survey.filled(name) < _NEARLY_BLANK or survey.variety(name) > 1:
        return f"{quoted(name)} is blank in {1 - survey.filled(name):.0%} of the rows"
    return f"{quoted(name)} is {quoted(survey.sample(name)[0])} in every row"


def _noted(survey: Survey, name: str) -> str:
    survey.report.assumptions.append(
        f"Regions are taken from {quoted(name)}; data.region chooses another column."
    )
    return name


def guess_state(survey: Survey) -> str | None:
    if not (survey.places and survey.places.are_us_counties):
        return None
    states = (n for n in survey.having("state") if survey.share(n, us_states.state_code) > 0.7)
    return next(states, None)
