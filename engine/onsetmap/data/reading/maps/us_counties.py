"""US county codes that have changed, so that a file and a map of different years disagree."""

import re

# The same area under a new name and code.
_RECODED = {"46113": "46102", "02270": "02158", "12025": "12086"}
OTHER_CODE = _RECODED | {new: old for old, new in _RECODED.items()}

_CHANGES = {
    r"0?9(1[1-9]0|0(0[13579]|1[135]))|.* planning region.*": (
        "Connecticut's nine planning regions (09110 to 09190) replaced its eight counties in "
        "2022, and do not follow their borders. The bundled map predates them: use a map and a "
        "file of the same kind, such as the Census Bureau's county boundaries of 2022 or later."
    ),
    "0?2(063|066|261)": (
        "Valdez-Cordova (02261) was split in 2019 into Chugach (02063) and Copper River (02066)."
    ),
    "0?2(201|232|280)": (
        "Alaska's 02201, 02232 and 02280 were divided in 2007 and 2008 among 02105, 02130, "
        "02195, 02198, 02230 and 02275."
    ),
    "51515": "Bedford city (51515) became part of Bedford County (51019) in 2013.",
    "51560": "Clifton Forge city (51560) became part of Alleghany County (51005) in 2001.",
    "51780": "South Boston city (51780) became part of Halifax County (51083) in 1995.",
    r"(60|66|69|72|78)\d{3}": "The bundled county maps leave out Puerto Rico and the territories.",
}


def explain_changes(labels: list[str]) -> list[str]:
    """What is known of why these labels are not on a map of counties."""
    return [
        change
        for pattern, change in _CHANGES.items()
        if any(re.fullmatch(pattern, label, re.IGNORECASE) for label in labels)
    ]
