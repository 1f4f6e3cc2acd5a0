"""Words that say whether a row is a case."""

import re
from typing import Literal

from onsetmap.data.reading.parsing.synonyms import heading_words, says
from onsetmap.data.reading.parsing.text import is_unknown, words

# A negative test or a withdrawn record may be about something other than the case itself.
Verdict = Literal["case", "no case", "negative", "withdrawn"]

_CASE = r"case|cas|caso|fall"
_CONFIRMED = r"conf[ie]rm\w*|bestatigt\w*|bevestigd|positi\w+|pos|detect\w+|reactive|reagente"
_NOT = r"not?|non|nao|kein|geen|nicht|pas|sin"
_WITHDRAWN = (
    r"delet\w+|remov\w+|void\w*|cancel\w+|dupli[ck]\w+|dupe?|exclu\w+|reject\w+|invalid\w*"
    r"|retract\w+|withdrawn|revoked|denotified|an+ul\w+|elimin\w+|geloscht|storniert|supprim\w+"
)
# A no under one of these may only mean that the patient is well again, so it is never sure.
_IN_FORCE = (
    r"a[ck]ti(ve?|vo|va|f)|at+iv[oa]|valid[eoa]?|gultig|inclu(de|ded|ido|s)|counted|countable"
    r"|enabled|verified|approved|accepted|eligible"
)
_PATTERNS: dict[Verdict, str] = {
    "no case": rf"\b({_NOT}) ?(es |e )?(un |an? (\w+ )?)?({_CASE})$|\bnot a case\b|\bruled? out\b"
    r"|\b(discard|descart|scartat|ecarte|infirmee?s?\b|verworfen|ausgeschlossen)\w*|排除"
    rf"|\b({_NOT}) meet",
    "negative": rf"\bneg(ati[vf]\w*)?\b|\b({_NOT}) ?({_CONFIRMED})\b|[陰阴]性"
    rf"|^(in|un|de|({_NOT}) )(?!valid)({_IN_FORCE})d?$",
    "withdrawn": rf"\b({_WITHDRAWN})\b|\bin error\b",
    "case": rf"\b({_CONFIRMED}|prob[aá]\w+|provavel|possible|su?o?spe[cit]\w*|verdacht\w*"
    r"|presumptive|epi\w* link\w*|clinical\w*|compatible)\b",
}
_TRUE, _FALSE = "t|true|y|yes|1|1 0|sim?|s|ja|oui|wahr", "f|false|n|no|0|0 0|nao|nein|non|falsch"
_STATUS = r"results?|resultado|resultat|ergebnis|\w*status|estado|statut|interpretation"
_CLASSIFICATION = (
    rf"[ck]la?ss?[iy](f\w*)?|caseclass\w*|fallstatus|fall(kategorie|definition)"
    rf"|({_CASE}) (status|def\w*|class|category)"
)
_OF_THE_RECORD = rf"({_CASE}|is|was|record|row|report|entry|flag|final|at|on|date|status|state)"
_OUTCOME = (
    r"recover\w*|re[ck]uper\w+|cur(ed|ad[oa])|genesen|gueri\w*|released|discharged|isolated|alive"
    r"|viv[oa]|dead|death|died|deceased|fallecid[oa]|obitos?|deced\w+|verstorben|hospitali[sz]\w+"
    r"|admitted|(in|out)patient|mild|moderate|severe|critical|a?s[iy]mptomatic|a?sintomatic[oa]"
)
_OTHER_DETAIL = (
    r"import\w*|local\w*|auto?cht?\w*|travel\w*|contact\w*|community|domestic|urban[oa]?|rural"
    r"|open|closed|new|active|complete\w*|home|hospital|icu|stable|leve|moderad[oa]|grave"
)
# Published code lists, each known by its heading and its codes. This one is SINAN's for dengue
# and chikungunya; other diseases use the same heading with other codes.
_CODE_LISTS: dict[str, dict[str, Verdict | None]] = {
    "classi fin": {"5": "no case", "8": None, **dict.fromkeys(["10", "11", "12", "13"], "case")}
}


def verdict_of(text: str) -> Verdict | None:
    spaced = heading_words(text)
    if len(spaced) > 60:
        return None
    return next((kind for kind, pattern in _PATTERNS.items() if re.search(pattern, spaced)), None)


def names_an_outcome(text: str) -> bool:
    """Whether the text says how a patient fared."""
    return says(text, _OUTCOME)


def describes_a_case(text: str) -> bool:
    """Whether the text is an outcome, an origin or a stage of work, none of which rules it out."""
    return says(text, f"{_OUTCOME}|{_OTHER_DETAIL}")


def truth_of(text: str) -> bool | None:
    if re.fullmatch(_TRUE, words(text)):
        return True
    return False if re.fullmatch(_FALSE, words(text)) else None


def verdicts_in(heading: str, labels: list[str]) -> list[Verdict | None]:
    """What each value of a column says of its rows. A flag means what its heading says."""
    codes = _CODE_LISTS.get(words(heading), {})
    keys = [label.removesuffix(".0") for label in labels]
    if len({*keys} - {""}) > 1 and {*keys} <= {*codes, ""}:
        return [codes.get(key) for key in keys]
    truths = [*map(truth_of, labels)]
    flag = flag_meaning(heading)
    if flag == "case" and all(
        truth is not None or is_unknown(label) for truth, label in zip(truths, labels, strict=True)
    ):
        return [None if truth is None else "case" if truth else "negative" for truth in truths]
    if flag and flag != "case":
        # A date or a mark in such a column raises the flag as well as a yes does.
        return [
            "case" if truth is False or not words(label) else flag
            for truth, label in zip(truths, labels, strict=True)
        ]
    return [*map(verdict_of, labels)]


def flag_meaning(heading: str) -> Verdict | None:
    """What a yes under this heading says, if the heading is a verdict and nothing more."""
    own = [w for w in heading_words(heading).split() if not re.fullmatch(_OF_THE_RECORD, w)]
    if re.fullmatch(rf"(is |meets )?({_CASE})( def\w*)?", heading_words(heading)):
        return "case"
    if len(own) == 1 and re.fullmatch(_IN_FORCE, own[0]) and not says(heading, "date|at|on"):
        return "case"
    whole = verdict_of(heading)
    if whole == "no case" or (whole and len(own) == 1):
        return whole if whole != "case" or says(heading, _CONFIRMED) else None
    return None


def names_a_status(heading: str) -> bool:
    return says(heading, f"{_STATUS}|{_CLASSIFICATION}")


def names_a_classification(heading: str) -> bool:
    """Whether the column is about the case itself, so that any value could rule one out."""
    return says(heading, _CLASSIFICATION)


def names_the_record(heading: str) -> bool:
    """True of `status` and `is_deleted`, but not of `sample status`."""
    rest = [w for w in heading_words(heading).split() if not re.fullmatch(_OF_THE_RECORD, w)]
    return not rest or bool(flag_meaning(heading)) or names_a_classification(heading)
