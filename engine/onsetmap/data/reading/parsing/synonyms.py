"""What a column's name says that it holds."""

import re
from functools import lru_cache

from onsetmap.data.reading.parsing.text import words

# Whole names. They are tried before the single words below.
_NAMES = {
    "date": "date|day|time|period|dt|ds|datum|fecha|data|dia|jour|tag|datetime|timestamp|日期|日付"
    "|날짜|дата|meldedatum|refdatum|weekend|weekending|weekendingdate|weekstart|time value|onset"
    "|time period|aika|pe",
    "week": "week|wk|kw|epiweek|mmwrweek|isoweek|yearweek|woche|meldewoche|kalenderwoche|semana"
    "|semaine|settimana|se|vecka|uke|uge|viikko|週|周|週別|發病週別",
    "month": "month|mon|monat|mes|mois|mese|yearmonth",
    "year": "year|yr|jahr|meldejahr|ano|anio|annee|anno|mmwryear|epiyear|isoyear|年|年份|發病年份",
    "region": "region|geoid|geo|geo value|dim1value|location|area|place|geography|jurisdiction"
    "|code|dep|地区|地區|區域|地域|지역|регион|район|都道府県|縣市|georegion|ubigeo"
    "|alue|ou",
    "state": "state|st|state name|state abbr|state code|state fips|statefp|province state|stusps"
    "|state abbreviation|res state|bundesland|country|country region|stname|country name"
    "|country code|uf|sigla uf",
    "count": "count|counts|cases|case count|n|num|number|number of cases|n cases|num cases|value"
    "|numvalue|observed|obs|freq|frequency|new cases|cases new|daily cases|visits|visit count"
    "|ilitotal|anzahl|anzahlfall|anzahl fall|falle|faelle|fallzahl|casos|cas|nombre de cas|casi"
    "|aantal|病例数|病例數|確定病例數|件数|感染者数|확진자|случаи|количество"
    "|val|obs value|metric value|measure values|count value|conteo|cantidad",
    "stream": "stream|disease|syndrome|condition|pathogen|illness|organism|infection|virus|target"
    "|indicator|ind1name|metric|measure|signal|krankheit|erreger|enfermedad|maladie|doenca"
    "|disease name|syndrome name|condition name|疾病|確定病名|болезнь|measure names|event|evento"
    "|evento nombre|agravo",
    "complaint": "complaint|complaints|cc|chiefcomplaint|reason for visit|visit reason|triage note"
    "|triage notes|presenting problem",
    "expected": "expected|expected count|expected counts|expected cases",
    "denominator": "denominator",
    "controls": "controls",
    "population": "population|pop|einwohner|ewz|poblacion|populacao|inhabitants|residents|人口"
    "|bevolkerung|bevoelkerung|popolazione|habitantes|inwoners",
    "latitude": "latitude|lat|intptlat|breite|latitud",
    "longitude": "longitude|lon|long|lng|intptlong|intptlon|lange|longitud",
    "stratum": "dim2value|altersgruppe|geschlecht|agegroup|agegrp|agecat|性別|年齡層",
    "id": "id|uid|mrn|index|row|no|objectid|fid|name|first name|last name|surname|patient|phone",
    "other": "region type|geo type|location type|day of week|weekday|dow|season|low|high",
}
# Words anywhere in a name; the first line that has one wins.
_RATE = r"percent(age)?|pct|proportion|per (\d+k?|capita|million|thousand)|per\d+k?"
_TALLY = (
    r"counts?|cases|visits|admissions|hospitali[sz]ations|deaths"
    "|confirmed|positives?|notifications|totals?|cumulative|new|number of|casos|casi|fae?lle"
)
_WORDS = (
    (
        "rate",
        f"{_RATE}|rates?|perc|incidence|prevalence|avg|average|mean|ratio|positivity|coverage"
        "|density|smoothed|inzidenz|taux|tasa|taxa|incidencia",
    ),
    (
        "other",
        "birth|dob|birthdate|updated?|created|as of|extract(ed)?|export(ed)?|lower|upper"
        r"|(area|\w*region|location|geography|place) (type|level|kind)",
    ),
    (
        "id",
        "(case|visit|patient|record|encounter|person|row|report|event) (id|no|nr|number|num|name)"
        "|(accession|encounter|account) id",
    ),
    ("population", r"population\d*|pop\d*|popestimate\d*|totpop"),
    ("complaint", "complaints?"),
    ("date", "date|datetime|timestamp|datum|fecha|time|week (end|start|begin|commenc)[a-z]*"),
    ("tally", _TALLY),
    ("week", "week|epiweek|woche|semanas?|semaine|settimana"),
    ("month", "month"),
    ("year", "year|yearly"),
    (
        "region",
        r"region|county|fips|geoid\d*|zip\d?|zipcode|(mod)?zcta\d*|post ?code|postal|district|area"
        r"|borough|boro|parish|municipality|town(ship)?|city|tract|ward|province|prefecture|nuts\d?"
        r"|location|locality|neighbou?rhood|adm(in)? ?[1-4]|org(ani[sz]ation)? ?unit|geo|countries"
        "|(land)?kreis|ags|plz|gemeinde|bezirk|municipio|comuna|canton|provincia|regione|distrito"
        "|departe?a?mento?|commune|comune|gemeente|lga|ltla|utla|lsoa|msoa|authority|jurisdiction",
    ),
    ("state", "state"),
    ("stream", "(hospital|lab|facility|site) (metric|measure|indicator)"),
    ("other", "results?|adjust(ed|ment)"),
    (
        "stratum",
        r"age\d*|ages|sex|gender|race|ethnicity|facility|hospital|clinic|site|provider|lab"
        "|laboratory|hour|sexo|edad|idade|sexe|sesso|alter",
    ),
    ("stream", "disease|syndrome|pathogen"),
)
_BY_NAME = {name: role for role, names in _NAMES.items() for name in names.split("|")}
_BY_WORD = [(role, re.compile(rf"\b(?:{pattern})\b")) for role, pattern in _WORDS]

MEANINGFUL_COVARIATES = ("expected", "denominator", "controls", "population")
NEW = "new|daily|incident|neu|nuovi|nuevos|novos"
_RUNNING = r"cum|cumul\w*|kumul\w*|acumul\w*|to ?date|ytd|running total"
LABEL_ROLES = ("state", "stream", "stratum")


def heading_words(name: str) -> str:
    """Like `words`, with CamelCase, `countryname` and `newcases` taken apart."""
    spaced = words(
        re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Z][a-z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    )
    return re.sub(r"(?<=[a-z]{5})(?=(name|code)\b)|(?<=\bnew)(?=(cases|deaths)\b)", " ", spaced)


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """`count` is surely the count; `tally` is some number of people; `stratum` splits a count."""
    if "%" in name:
        return "rate"
    spaced = heading_words(name)
    if role := _BY_NAME.get(words(name)) or _BY_NAME.get(spaced):
        return role
    return next((role for role, pattern in _BY_WORD if pattern.search(spaced)), None)


def mentions_a_tally(name: str) -> bool:
    """True of `newCasesByReportDate`, whose role is a date by its name alone."""
    return says(name, _TALLY)


def tally_words(name: str) -> frozenset[str]:
    """What a name says is counted, such as cases or deaths. New York counts nothing."""
    found = re.findall(rf"\b(?:{_TALLY}|tests|tested|recovered)\b", heading_words(name))
    return frozenset(found) - {"new", "total", "totals"}


def without_tallies(name: str) -> str:
    """`FL_cases` as `FL`, and a name that counts nothing as it is."""
    if not (tallies := tally_words(name)):
        return name
    return " ".join(word for word in heading_words(name).split() if word not in tallies)


def is_usual_name(name: str) -> bool:
    """Whether the whole name is a known one, and does not merely contain a known word."""
    return words(name) in _BY_NAME


def says(name: str, pattern: str) -> bool:
    """Whether a name has one of these whole words."""
    return bool(re.search(rf"\b(?:{pattern})\b", f"{heading_words(name)} | {words(name)}"))


def names_a_rate(text: str) -> bool:
    """Whether a unit or an indicator's label, like `%` or `Rate per 100,000`, is not a count."""
    return "%" in text or says(text, rf"{_RATE}|(?<!heart )rates?|incidence(?! num)|n 100\d*")


def names_a_group(heading: str) -> bool:
    """Whether a column says what kind of person each case is, other than by age or sex."""
    return says(heading, r"race|ethnic\w*|origin|imported|travel\w*|vaccin\w* status|occupation")


def names_a_place_visited(heading: str) -> bool:
    """Whether a column of places says where a case had been, and not where it is counted."""
    return says(heading, r"travel\w*|exposure|infect\w*|birth|origin")


def names_a_running_total(text: str) -> bool:
    return says(text, _RUNNING)


def without_running(name: str) -> frozenset[str]:
    """What a column counts, whether it does so period by period or as a running total."""
    return frozenset(re.sub(rf"\b({_RUNNING}|{NEW})\b", "", heading_words(name)).split())


def names_new_cases(heading: str) -> bool:
    return says(heading, NEW) and says(heading, r"cas[eoi]s?|fae?lle|conf[ie]rm\w*|positiv\w+")


def names_a_count(text: str) -> bool:
    return words(text) in ("n", "number", "count", "counts", "cases", "persons", "nr")
