"""Columns that could be kept as report dates or strata, which is never done unasked."""

from onsetmap.data.reading.layout.profile import Survey
from onsetmap.data.reading.parsing.ages import names_a_birth_date, names_a_sex, names_an_age
from onsetmap.data.reading.parsing.date_formats import spelled
from onsetmap.data.reading.parsing.report import Report, setting
from onsetmap.data.reading.parsing.synonyms import mentions_a_tally, names_a_group, says

_REPORTED = (
    r"report(ed|ing)?|rep|notifi\w*|received|entered|entry|created|published|issue|as of|version"
    r"|meldedatum|declaration|通報日"
)


def note_offers(survey: Survey) -> None:
    """Record in the report which of the free columns could be kept."""
    options, offers = survey.options, survey.report.offers
    dated = [
        name
        for name in survey.free
        if (survey.roles[name] in ("date", "week", "month", "other") or says(name, _REPORTED))
        and not (mentions_a_tally(name) and survey.is_numeric(name))
        and not names_a_birth_date(name)
        and survey.variety(name) > 1
        and survey.share(name, lambda text: (found := spelled(text)) and found.year) > 0.8
        and (survey.roles[name] or not survey.is_numeric(name) or survey.spells_days(name))
    ]
    reported = [name for name in dated if says(name, _REPORTED)]
    if options.report_date is None and reported and (options.date or len(dated) > len(reported)):
        offers["report_date"] = reported[0]
    groups = [
        name
        for name in survey.free
        if survey.variety(name) > 1
        and survey.roles[name] in (None, "stratum", "other")
        and (names_an_age(name) or names_a_sex(name) or names_a_group(name))
        and not says(name, r"units?|type|adjust\w*")
    ]
    if not any(map(names_an_age, groups)):
        groups = [name for name in survey.free if names_a_birth_date(name)][:1] + groups
    if options.strata is None and groups:
        offers["strata"] = groups[:4]


def describe_offers(report: Report) -> list[str]:
    gains = {
        "report_date": "keeps when each case became known, to allow for late reports",
        "strata": "keeps the counts by group",
    }
    return [f"{setting(option, value)} {gains[option]}." for option, value in report.offers.items()]
