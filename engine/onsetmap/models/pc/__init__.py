"""The PC family (Jiang 2008): which outbreak disease explains the chief complaints, and where."""

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing
from onsetmap.models.common.moving_baseline import too_short
from onsetmap.models.complaints.knowledge import Knowledge, read_knowledge
from onsetmap.models.complaints.matching import OTHER, UNMATCHED
from onsetmap.models.interface import Model, Offer, Progress
from onsetmap.models.pc.background import known_population
from onsetmap.models.pc.settings import PcSettings
from onsetmap.results.result import Result


def _why_not_complaints(streams: tuple[str, ...], knowledge: Knowledge) -> str | None:
    """A list of diagnoses matches a phrase here and there, as "whooping cough" does."""
    matches = {name: knowledge.match(name) for name in streams}
    strangers = [
        name
        for name, match in matches.items()
        if match.phrase == UNMATCHED or "_".join(name.casefold().split()) in knowledge.diseases
    ]
    findings = [
        name
        for name, match in matches.items()
        if name not in strangers and knowledge.findings[match.finding] != OTHER
    ]
    if len(findings) > len(strangers):
        return None
    reason = (
        "It needs chief complaints: a list of visits with a complaint column, or counts whose "
        "streams are named for the knowledge file's findings."
    )
    if len(streams) > 1 and strangers:
        reason += (
            f" These streams are not: {listing(strangers)}. For diagnosed diseases use mscpo or "
            "bayes-scan. If they are complaints, add them to the knowledge file's phrases."
        )
    return reason


def _obstacle(data: Dataset, settings: PcSettings) -> str | None:
    knowledge = read_knowledge(settings.knowledge)
    if data.visits is None and (reason := _why_not_complaints(data.counts.streams, knowledge)):
        return reason
    if settings.fixed.p_other is not None and np.isnan(known_population(data)).all():
        return "pc.fixed.p_other needs populations. Add them to the map, or leave it to be learnt."
    quiet, last = settings.quiet_periods(data.calendar), data.calendar.iso_dates[-1]
    if quiet.start and quiet.stop >= len(data.calendar):
        return (
            f"The data end on {last}, before a quiet period of {len(quiet)} "
            f"{data.calendar.period}s from {settings.training_start} is over. Set an earlier "
            "pc.training_start, or lower pc.training."
        )
    return too_short(data.counts, quiet.stop, "pc.training")


def _member(name: str, summary: str, *, spatial: bool, temporal: bool) -> Model[PcSettings]:
    def run(
        data: Dataset,
        settings: PcSettings,
        seed: int,
        progress: Progress,
        previous: Result | None = None,
    ) -> Result:
        from onsetmap.models.pc.fit import fit

        return fit(data, settings, progress, previous, spatial=spatial, temporal=temporal)

    return Model(
        name=name,
        title=name.upper(),
        summary=summary,
        section="pc",
        settings=PcSettings,
        obstacle=_obstacle,
        fit=run,
        resume=run,
        offers=(Offer.DISEASE_NAMES, Offer.SUBREGIONS) if spatial else (Offer.DISEASE_NAMES,),
        window=lambda settings: settings.window if temporal else 1,
        study_shortcuts={"clusters": 1, "unmatched_phrases": 0},
        target=lambda disease: {"binary": disease},
    )


MODELS = (
    _member(
        "pc",
        "Which disease explains today's chief complaints, over the whole map.",
        spatial=False,
        temporal=False,
    ),
    _member(
        "pcs",
        "Which disease explains today's chief complaints, and in which subregion.",
        spatial=True,
        temporal=False,
    ),
    _member(
        "pct",
        "Which disease explains the last few days' chief complaints, and since when.",
        spatial=False,
        temporal=True,
    ),
    _member(
        "pcts",
        "Which disease explains the last few days' chief complaints, where, and since when.",
        spatial=True,
        temporal=True,
    ),
)
