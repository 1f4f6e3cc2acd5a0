"""A study made definite: its background, quiet period and outbreaks, ready to be scored."""

import hashlib
import json
from dataclasses import dataclass, fields
from functools import cached_property
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from onsetmap.configuration import Configuration, configure
from onsetmap.data.archive import Archive, pack_dataset, unpack_dataset
from onsetmap.data.calendar import Period
from onsetmap.data.dataset import Dataset
from onsetmap.data.network import apply_network
from onsetmap.errors import InputError
from onsetmap.evaluation.injection.background import (
    TRAINING,
    Periods,
    calm_periods,
    quiet_periods,
    stream_places,
)
from onsetmap.evaluation.injection.lengthening import lengthened
from onsetmap.evaluation.injection.outbreaks import Outbreaks, draw_outbreaks
from onsetmap.evaluation.injection.reporting import with_reporting_delay
from onsetmap.evaluation.measures.false_alarms import (
    FEWEST_ALARMS,
    allowed_alarms,
    require_supported_rate,
)
from onsetmap.evaluation.quiet_period import surges
from onsetmap.evaluation.study import RATE_COLUMN, Detector, Study, parse_study
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.complaints.knowledge import read_knowledge
from onsetmap.models.complaints.tally import finding_counts, summed_streams
from onsetmap.models.registry import find_model

HORIZON: dict[Period, int] = {"day": 15, "week": 6, "month": 4, "year": 2}

_RATES: dict[Period, tuple[float, ...]] = {
    "day": (3, 6, 12, 24),
    "week": (1, 3, 6, 12),
    "month": (0.5, 1, 2),
    "year": (0.1, 0.25),
}
_BATCH = 10
_MOST_CELLS = 50_000_000
_ARRAYS = [field.name for field in fields(Outbreaks) if field.name != "table"]


class Arm(NamedTuple):
    """A detector, or for a targeted one, its version for one disease."""

    detector: Detector
    disease: str | None

    @property
    def configuration(self) -> Configuration:
        model = find_model(self.detector.model)
        own = self.detector.settings.get(model.section, {}) | dict(model.study_shortcuts)
        aimed = model.target(self.disease) if model.target and self.disease else {}
        return configure({model.section: own | dict(aimed)})


@dataclass(frozen=True, eq=False)
class Plan:
    """Every default of `study` that depends on the data has been filled in.

    Attributes:
        fitted_periods: For a lengthened background, the real periods that it was simulated from.
    """

    study: Study
    data: Dataset
    quiet: Periods
    outbreaks: Outbreaks
    warnings: tuple[str, ...] = ()
    fitted_periods: int = 0

    @cached_property
    def diseases(self) -> list[str]:
        return sorted(set(self.outbreaks.table["disease"]))

    @cached_property
    def arms(self) -> list[Arm]:
        return [
            Arm(detector, disease)
            for detector in self.study.detectors
            for disease in (self.diseases if detector.targeted else [None])
        ]

    @property
    def revisions(self) -> dict[str, int]:
        return {each.model: find_model(each.model).revision for each in self.study.detectors}

    def outbreaks_of(self, arm: Arm) -> np.ndarray:
        diseases = self.outbreaks.table["disease"].to_numpy()
        return np.flatnonzero((diseases == arm.disease) | (arm.disease is None))

    def batches(self, arm: Arm) -> list[np.ndarray]:
        """The arm's outbreaks, divided into tasks."""
        own = self.outbreaks_of(arm)
        return np.split(own, range(_BATCH, len(own), _BATCH))

    def seen_by(self, arm: Arm, data: Dataset) -> Dataset:
        model, watched = find_model(arm.detector.model), self.study.background.watched
        if watched and (model.one_stream or model.streams_apart):
            data = data.only(*watched)
        if arm.disease is None or model.target:
            return data
        knowledge = read_knowledge(self.study.knowledge)
        usual = knowledge.background
        usual = (
            np.full(len(knowledge.findings), 1 / len(knowledge.findings))
            if usual is None
            else usual
        )
        findings = knowledge.telling_findings(arm.disease, usual)
        return summed_streams(finding_counts(data, findings, knowledge))

    def key(self) -> str:
        """Plans with the same key have the same outcome."""
        quiet, release = np.flatnonzero(self.quiet).tolist(), version("onsetmap")
        parts = [self.study.to_document(), self.data.fingerprint(), quiet, self.revisions, release]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def to_bytes(self) -> bytes:
        archive = pack_dataset(self.data)
        archive.facts["plan"] = {"study": self.study.to_document(), "warnings": self.warnings}
        archive.facts["plan"]["fitted_periods"] = self.fitted_periods
        archive.arrays["quiet"] = self.quiet
        archive.add_group("outbreaks", {name: getattr(self.outbreaks, name) for name in _ARRAYS})
        archive.tables["outbreaks"] = self.outbreaks.table
        return archive.to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Plan":
        archive = Archive.from_bytes(content, "The stored study")
        facts = archive.facts["plan"]
        outbreaks = Outbreaks(archive.tables["outbreaks"], **archive.group("outbreaks"))
        study, data = parse_study(facts["study"]), unpack_dataset(archive)
        notes = tuple(facts["warnings"]), facts.get("fitted_periods", 0)
        return cls(study, data, archive.arrays["quiet"], outbreaks, *notes)


def plan_study(study: Study, data: Dataset) -> Plan:
    """Draw the outbreaks. Whatever can be refused without scoring is refused here."""
    background, period = study.background, data.calendar.period
    for stream in background.watched:
        data.only(stream)
    if background.stream and not background.other_streams:
        data = data.only(background.stream)
    rng, fitted = np.random.default_rng([study.seed, 3]), 0
    quiet = (calm_periods if background.lengthen else quiet_periods)(data, background)
    warnings = _surge_warnings(data, background.watched, quiet)
    if background.lengthen:
        training, fitted = background.training or TRAINING[period], int(quiet.sum())
        data = lengthened(data, quiet, training + background.lengthen, rng)
        quiet = np.arange(len(data.calendar)) >= training
    if background.reporting_delay:
        data = with_reporting_delay(data, background.reporting_delay, rng)
    watched = filled_counts(data.counts)[:, :, stream_places(data, background.watched)]
    reported = quiet & ~np.isnan(watched).all(axis=(1, 2))
    if not reported.any():
        raise InputError(
            f"No quiet period is left after the training: {data.name} runs from "
            f"{data.calendar.start} to {data.calendar.iso_dates[-1]}. Check the background's dates."
        )
    study = _with_defaults(study, int(reported.sum()), period)
    horizon = study.horizon
    assert horizon
    if sum(g.count for g in study.outbreaks) * horizon * len(data.regions) > _MOST_CELLS:
        raise InputError("That is too much to hold. Lower outbreaks.count or horizon.")
    stop = int(np.flatnonzero(reported)[-1]) + 1
    data = apply_network(data.head(stop), study.network)
    study = _with_study_settings(study, data, int(reported.argmax()))
    outbreaks = draw_outbreaks(study, data, quiet[:stop], horizon)
    plan = Plan(study, data, reported[:stop], outbreaks, warnings, fitted)
    for arm in plan.arms:
        _require_suitable(plan, arm)
    return plan


def _with_defaults(study: Study, periods: int, period: Period) -> Study:
    usual = [r for r in _RATES[period] if allowed_alarms(r, periods, period) >= FEWEST_ALARMS]
    rates = tuple(sorted(set(study.rates or usual or _RATES[period][-1:])))
    for rate in rates:
        require_supported_rate(rate, periods, period, study.counting)
    horizon = study.horizon or HORIZON[period]
    penalty = study.penalty or horizon + 1
    if penalty < horizon:
        raise InputError(f"A penalty below the horizon, {horizon}, would reward a miss. Raise it.")
    if (study.hold or 0) > horizon:
        raise InputError(
            f"An alarm cannot hold for longer than the horizon, {horizon}. Lower hold."
        )
    filled = {"horizon": horizon, "penalty": penalty, RATE_COLUMN[study.counting]: rates}
    return parse_study(study.to_document() | filled)


def _with_study_settings(study: Study, data: Dataset, training: int) -> Study:
    """Give each detector whose settings nobody chose those that its model declares for studies."""
    document, first = study.to_document(), data.head(training + 1)
    for detector, entry in zip(study.detectors, document["detectors"], strict=True):
        model = find_model(detector.model)
        # Settings for a shorter calendar have shorter baselines, which may fit the training.
        for length in np.geomspace(len(data.calendar), 1, 40 * detector.is_unset).astype(int):
            own = dict(model.study_settings(data.calendar.resized(int(length))))
            if not own or not model.why_unsuitable(first, model.settings(**own)):
                entry["settings"] = {model.section: own}
                break
    return parse_study(document)


def _surge_warnings(data: Dataset, streams: tuple[str, ...], quiet: Periods) -> tuple[str, ...]:
    high = np.flatnonzero(surges(data, streams, quiet))
    if not len(high):
        return ()
    first, last = (data.calendar.iso_dates[period] for period in high[[0, -1]])
    return (
        f"The quiet period may hold a real outbreak: between {first} and {last} the map's total "
        "reaches several times its usual level. Alarms there count as false, so thresholds come "
        "out too strict. Leave those dates out if it was one.",
    )


def _require_suitable(plan: Plan, arm: Arm) -> None:
    detector, model = arm.detector, find_model(arm.detector.model)
    if detector.targeted and plan.data.visits is None:
        raise InputError(f"{detector.title} is targeted, which needs a list of visits.")
    data = plan.seen_by(arm, plan.data)
    settings = arm.configuration.table(model.section, model.settings)
    if reason := model.why_unsuitable(data, settings):
        raise InputError(f"{detector.title} cannot score {data.name}. {reason}")
    if reason := model.why_unsuitable(data.head(int(plan.quiet.argmax()) + 1), settings):
        raise InputError(f"{still_training(plan, arm)} ({reason})")


def still_training(plan: Plan, arm: Arm) -> str:
    first = plan.data.calendar.iso_dates[plan.quiet.argmax()]
    return (
        f"{arm.detector.title} is still training when the quiet period starts, on {first}. Start "
        "it later, with background.start or background.training."
    )
