"""Why a stream's seasons cannot be described in full."""

from onsetmap.outlook.seasons.seasons import LEAST_SEASONS, Seasons


def shortfall(seasons: Seasons | None) -> str:
    """Empty if nothing is lacking."""
    if seasons is None:
        return "Yearly counts cannot show a season."
    if seasons.finding == "no season":
        return "No season was found: the counts do not rise at the same time each year."
    if seasons.finding == "too short":
        return "There are too few seasons to tell whether it has one. That takes two whole years."
    if (earlier := len(seasons.earlier(len(seasons.all) - 1))) < LEAST_SEASONS:
        return (
            f"There are too few seasons for thresholds. They take {LEAST_SEASONS} whole earlier "
            f"ones, and there {'is' if earlier == 1 else 'are'} {earlier}."
        )
    return ""
