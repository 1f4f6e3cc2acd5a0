"""Drawing a study's outbreaks, and adding one to the background."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from onsetmap.data.counts import Intervals
from onsetmap.data.dataset import Dataset
from onsetmap.errors import InputError, suggestion
from onsetmap.evaluation.injection.areas import Area, Areas, History, deviation
from onsetmap.evaluation.injection.background import Periods
from onsetmap.evaluation.injection.epidemic_curves import (
    CURVES,
    Profile,
    epidemic_curve,
    perturbed_profile,
    with_dips,
)
from onsetmap.evaluation.injection.reporting import (
    geometric_delays,
    named_groups,
    reported_late,
    usual_delays,
    with_cases,
)
from onsetmap.evaluation.study import OutbreakGroup, Study
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.complaints.knowledge import Knowledge, read_knowledge
from onsetmap.models.complaints.simulate import add_visits
from onsetmap.models.shared_component import simulate as shared
from onsetmap.models.stcar import simulate as stcar
from onsetmap.models.zones.tables import joined_codes

_USUAL_DISEASE = "influenza"
_EVERYONE = "everyone"
_FIELD_LOADING = 0.3
_MOST_VISITS, _MOST_CASES = 1e7, 1e15


@dataclass(frozen=True, eq=False)
class Outbreaks:
    """Outbreaks in order of their start.

    Attributes:
        table: What `outbreaks.csv` lists.
        start: The period of each one's first day.
        affected: Where the outbreak has arrived, even if it adds no case that day.
        profile: Empty unless the background is a list of visits.
    """

    table: pd.DataFrame
    start: Int[np.ndarray, "outbreak"]
    extra: Int[np.ndarray, "outbreak day region"]
    affected: Bool[np.ndarray, "outbreak day region"]
    profile: Float[np.ndarray, "outbreak finding"]

    def __len__(self) -> int:
        return len(self.start)


class _Drawn(NamedTuple):
    facts: dict[str, Any]
    extra: Int[np.ndarray, "day region"]
    affected: Bool[np.ndarray, "day region"]
    profile: Float[np.ndarray, "finding"]


def draw_outbreaks(study: Study, data: Dataset, quiet: Periods, horizon: int) -> Outbreaks:
    """Each lies wholly within the quiet period, and their starts are spread evenly over it."""
    # The period before is quiet too, so every detector has finished training.
    room = np.flatnonzero(np.convolve(quiet, np.ones(horizon + 1))[horizon:] > horizon) + 1
    if not len(room):
        raise InputError(
            f"The quiet period has no unbroken run of {horizon + 1} {data.calendar.period}s to "
            "inject into. Lengthen it, or lower horizon."
        )
    drawn: list[_Drawn] = []
    starts: list[int] = []
    for number, group in enumerate(study.outbreaks, 1):
        rng = np.random.default_rng([study.seed, 1, number])
        places = (rng.permutation(group.count) + rng.random(group.count)) / group.count
        if group.starts:
            places = (np.floor(places * group.starts) + 0.5) / group.starts
        starts += room[(places * len(room)).astype(int)].tolist()
        own = list(_group(study, group, data, quiet, horizon, rng))
        drawn += _reported(own, group, data, rng)
    order = np.argsort(starts, kind="stable")
    facts, *arrays = zip(*(drawn[index] for index in order), strict=True)
    table = pd.DataFrame(list(facts))
    if "stratum" in table:
        table["stratum"] = table["stratum"].fillna(_EVERYONE)
    table.insert(0, "start", [data.calendar.iso_dates[starts[index]] for index in order])
    table.insert(0, "outbreak", np.arange(len(order)) + 1)
    return Outbreaks(table, np.array(starts)[order], *map(np.stack, arrays))


def injected(
    data: Dataset, outbreaks: Outbreaks, index: int, knowledge: Knowledge, seed: int
) -> Dataset:
    """The background up to the end of one outbreak, with that outbreak alone added."""
    start, cases = outbreaks.start[index], outbreaks.extra[index]
    facts, rng = outbreaks.table.iloc[index], np.random.default_rng([seed, 2, index])
    mean_delay = facts.get("reporting_delay", np.nan)
    delays = usual_delays(data) if np.isnan(mean_delay) else geometric_delays(mean_delay)
    stratum = facts["stratum"] if facts.get("stratum", _EVERYONE) != _EVERYONE else ""
    data = data.head(start + len(cases))
    counts, extra = data.counts, np.pad(cases, ((start, 0), (0, 0)))
    if data.visits is not None:
        visits = add_visits(data, extra, outbreaks.profile[index], rng, knowledge).visits
        return replace(
            with_cases(data, extra[:, :, None], np.ones(1), rng, stratum=stratum), visits=visits
        )
    added = extra[:, :, None] * (np.array(counts.streams) == facts["disease"])
    covariates = dict(counts.covariates)
    if "denominator" in covariates:
        covariates["denominator"] = covariates["denominator"] + extra[:, :, None]
    suppressed = counts.suppressed and Intervals(*(bound + added for bound in counts.suppressed))
    data = replace(data, counts=replace(counts, suppressed=suppressed, covariates=covariates))
    return with_cases(data, added, delays, rng, stratum=stratum)


def _reported(
    drawn: list[_Drawn], group: OutbreakGroup, data: Dataset, rng: np.random.Generator
) -> Iterator[_Drawn]:
    """Give each outbreak its stratum and its reporting delay, if the group has any."""
    strata = [name for stratum in group.stratum or () for name in named_groups(data, stratum)]
    for key, choices in (("stratum", strata), ("reporting_delay", group.reporting_delay)):
        for one, choice in zip(
            drawn, _balanced(choices, len(drawn), rng) if choices else (), strict=False
        ):
            one.facts[key] = choice
    is_dated_by_report = data.triangle is None or data.visits is not None
    for one in drawn:
        if is_dated_by_report and (mean := one.facts.get("reporting_delay")):
            one = one._replace(extra=reported_late(one.extra, geometric_delays(mean), rng))
        yield one


def _group(
    study: Study,
    group: OutbreakGroup,
    data: Dataset,
    quiet: Periods,
    horizon: int,
    rng: np.random.Generator,
) -> Iterator[_Drawn]:
    diseases, values = _diseases(study, group, data), filled_counts(data.counts)[quiet]
    histories = {
        disease: values[:, :, 0 if data.visits else data.counts.streams.index(disease)]
        for disease in diseases
    }
    areas = {
        d: Areas(data.regions, past, group.grid, group.quietest) for d, past in histories.items()
    }
    profiles = {disease: _profiles(study, group, data, disease, rng) for disease in diseases}
    factors = (
        *(diseases, group.growth, group.severity, group.duration or [2 * horizon], group.dip),
        *(group.rectangle or group.size, range(len(profiles[diseases[0]]))),
    )
    balanced = [_balanced(choices, group.count, rng) for choices in factors]
    for disease, growth, severity, duration, dip, extent, variant in zip(*balanced, strict=True):
        history, places = histories[disease], areas[disease]
        if growth == "stcar":
            area = [np.array([region]) for region in range(len(data.regions))]
            course = _stcar_course(data, group, places.source(rng), horizon, rng)
        else:
            area = (places.rectangle if group.rectangle else places.connected)(extent, rng)
            course = _course(data, growth, area, duration, horizon, group.doubling, rng)
            course *= np.arange(horizon)[:, None] >= group.spread * np.arange(len(area))
        course[duration:] = 0
        deviations = np.fmax([deviation(history, cell) for cell in area], group.min_deviation)
        means = with_dips(severity * deviations * course, dip)
        if not means.sum() < (_MOST_VISITS if data.visits else _MOST_CASES):
            raise InputError("An outbreak came out too large to inject. Lower severity or horizon.")
        # Rounding at random keeps the mean, however small.
        cases = rng.poisson(means) if group.noise == "poisson" else means + rng.random(means.shape)
        extra, affected = _by_region(cases.astype(int), course > 0, area, history, rng)
        concentration, profile = profiles[disease][variant]
        reached = np.flatnonzero(affected.any(axis=0))
        facts = {
            "disease": disease,
            "growth": growth,
            "severity": severity,
            "duration": duration,
            "dip": dip,
            "area": "spreading"
            if growth == "stcar"
            else str(extent if group.rectangle else len(area)),
            "cases": int(extra.sum()),
            "concentration": concentration,
            "kl_distance": profile.distance,
            "regions": joined_codes(data.regions, reached),
        }
        yield _Drawn(facts, extra, affected, profile.shares)


def _balanced(choices: Sequence[Any], count: int, rng: np.random.Generator) -> list[Any]:
    """Each choice equally often, in random order."""
    return [choices[index % len(choices)] for index in rng.permutation(count)]


def _diseases(study: Study, group: OutbreakGroup, data: Dataset) -> tuple[str, ...]:
    if data.visits is None:
        known = usual = study.background.watched or data.counts.streams
    else:
        known = read_knowledge(study.knowledge).diseases
        usual = (_USUAL_DISEASE if _USUAL_DISEASE in known else known[0],)
    for disease in group.disease or ():
        if disease not in known:
            raise InputError(
                f"There is no disease {disease!r} to inject. {suggestion(disease, known)}"
            )
    return group.disease or usual


def _profiles(
    study: Study, group: OutbreakGroup, data: Dataset, disease: str, rng: np.random.Generator
) -> list[tuple[float, Profile]]:
    """Each with the concentration that it was drawn at."""
    if data.visits is None:
        if group.concentration:
            raise InputError(f"{data.name} has no complaints, so remove outbreaks.concentration.")
        return [(np.nan, Profile(np.zeros(0), np.nan))]
    shares = read_knowledge(study.knowledge).profile_of(disease)
    if not group.concentration:
        return [(np.inf, Profile(shares, 0.0))]
    return [(n, perturbed_profile(shares, n, rng)) for n in group.concentration * group.profiles]


def _course(
    data: Dataset,
    growth: str,
    area: Area,
    duration: int,
    horizon: int,
    doubling: float | None,
    rng: np.random.Generator,
) -> Float[np.ndarray, "day cell"]:
    if growth in CURVES:
        return np.tile(epidemic_curve(growth, duration, horizon, doubling)[:, None], len(area))
    usual, centres = np.ones((horizon, len(data.regions), 1)), [int(cell[0]) for cell in area]
    rise = shared.Outbreak(centres, stream=0, start=0, rise=1.0)
    draw = shared.simulate_shared(
        data.regions.neighbours, usual, [_FIELD_LOADING], rng, outbreaks=[rise]
    )
    return draw.extra[:, centres, 0]


def _stcar_course(
    data: Dataset, group: OutbreakGroup, source: int, horizon: int, rng: np.random.Generator
) -> Float[np.ndarray, "day region"]:
    truth, links = (
        stcar.Truth(p_spontaneous=0, p_contagion=group.contagion),
        data.regions.neighbours,
    )
    on = stcar.simulate_states(links, horizon, truth, rng, source)
    return on * np.exp(stcar.simulate_field(links, horizon, truth, rng))


def _by_region(
    cases: Int[np.ndarray, "day cell"],
    arrived: Bool[np.ndarray, "day cell"],
    area: Area,
    history: History,
    rng: np.random.Generator,
) -> tuple[Int[np.ndarray, "day region"], Bool[np.ndarray, "day region"]]:
    """A cell's cases fall on its regions in proportion to their usual counts."""
    extra = np.zeros((len(cases), history.shape[1]), np.int64)
    affected = np.zeros(extra.shape, bool)
    for cell in np.flatnonzero(arrived.any(axis=0)):
        members = area[cell]
        weight = np.nansum(history[:, members], axis=0) + 0.5
        extra[:, members] = rng.multinomial(cases[:, cell], weight / weight.sum())
        affected[:, members] = arrived[:, [cell]]
    return extra, affected
