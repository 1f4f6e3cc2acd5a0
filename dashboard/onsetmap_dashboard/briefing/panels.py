"""The maps, curves and numbers of one situation. Every count and score leaves through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from onsetmap.alarms.signals import Signal
from onsetmap.alarms.situation import LATELY, RECENT, Cell, Situation
from onsetmap.data.calendar import Period
from onsetmap.outlook.forecast.quantiles import STEP
from onsetmap.outlook.seasons.seasons import LEVELS
from onsetmap.outlook.stream import outlook_of
from onsetmap.remembering import remembered
from onsetmap.results.suppression import Detail, score_detail
from onsetmap_dashboard.briefing.bands import PROBABILITIES, Bands, numbered_bands, score_bands
from onsetmap_dashboard.briefing.deck import Key, Map, MapFrame, Trend
from onsetmap_dashboard.briefing.epidemic_curve import SlideCurve
from onsetmap_dashboard.briefing.shown_counts import HIDDEN, ShownCounts, Total
from onsetmap_dashboard.briefing.sparse_maps import lasting_classes, summed_classes
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.figures.geometry import boundary_path
from onsetmap_dashboard.figures.seasons import INTENSITY_COLOURS
from onsetmap_dashboard.situation import course

ALARM_HIDDEN = "In alarm, score hidden"
_ANY = ", for any of the diseases"


@dataclass(frozen=True)
class Panels:
    situation: Situation
    suppression: Suppression

    @cached_property
    def bands(self) -> Bands:
        return score_bands(self.situation.result)

    @cached_property
    def shown(self) -> ShownCounts:
        """The counts as they were known on the date."""
        situation = self.situation
        return ShownCounts(situation.known.data.counts, self.suppression.size, situation.in_alarm)

    @property
    def score_name(self) -> str:
        return "Chance" if self.situation.is_probability else "Level"

    @property
    def score_title(self) -> str:
        situation = self.situation
        plain = "How unusual the counts are"
        return situation.result.layers[0].title if situation.is_probability else plain

    @remembered
    def detail(self, period: int) -> Int[np.ndarray, "region stream"]:
        """How much may be told of each of a period's scores."""
        return score_detail(self.situation.result, period, self.suppression.size, self.shown.floors)

    def score(self, cell: Cell) -> str:
        situation = self.situation
        value, detail = float(situation.scores[cell]), self.detail(situation.period)[cell]
        if np.isnan(value):
            return "No score"
        if detail == Detail.ALARM_ONLY:
            return HIDDEN
        is_exact = detail == Detail.EXACT and situation.is_probability
        return formatting.percent(value) if is_exact else self.bands.key(value).label

    def counts(self, regions: Sequence[int], streams: Sequence[int]) -> list[tuple[str, str]]:
        """Reported and expected on the date, added up."""
        curve, period = self._curve(regions, streams), self.situation.period
        today = slice(period, period + 1)
        return [
            ("Reported", str(curve.total(today))),
            ("Expected", self.suppression.say_expected(curve.expected(today))),
        ]

    def say_expected(self, value: float, streams: Sequence[int], periods: slice) -> str:
        """The model's expected count, added up over some regions and periods."""
        return self.suppression.say_expected(self._curve([], streams).tellable(value, periods))

    def cases_of(self, signal: Signal) -> Total:
        return self.shown.total(
            [signal.stream_index], signal.span, signal.cells, signal.is_widespread
        )

    def trend(
        self, regions: Sequence[int], streams: Sequence[int], since: int | None = None
    ) -> Trend:
        """Recent counts, added up over the cells. It reaches back to the period `since`."""
        return self._curve(regions, streams).trend(since)

    def score_map(self, periods: Sequence[int], stream: int | None = None) -> Map:
        """With no stream, each region's highest score. A single date names its alarms."""
        streams = self._streams(stream)
        more = {"No alarm, score hidden": colours.ABSENT, ALARM_HIDDEN: colours.SCORE_HIDDEN}
        more |= {"Dismissed": colours.COOL[1]}
        named = [*{alarm.region for alarm in self.situation.active if alarm.stream in streams}]
        return Map(
            title=self.score_title if len(streams) == 1 else f"{self.score_name}{_ANY}",
            legend=[*self.bands.legend, *keys(more)],
            frames=[self._score_frame(period, streams) for period in periods],
            named=self.largest_first(named, streams, self.situation.recent.start)
            * (len(periods) == 1),
        )

    def todays_map(self, stream: int | None = None, regions: Sequence[int] | None = None) -> Map:
        """The scores, unless most in `regions` are hidden: then each region's recent counts."""
        period, streams = self.situation.period, self._streams(stream)
        if len(streams) == 1 and self._is_mostly_hidden([period], streams, regions):
            counts = self._counts_map(streams[0], RECENT)
            # A map of one colour would say less than which regions are in alarm.
            if len(set(counts.frames[0].classes)) > 1:
                return counts
        return self.score_map([period], stream)

    def wave_map(self, stream: int) -> Map:
        """Scores are all high in a wave, so it shows each region's intensity, or else its count.

        If there are hotspots, only they are named.
        """
        situation, found = self.situation, self._counts_map(stream, LATELY)
        seasons = outlook_of(situation.result.data, stream).seasonal(situation.period)
        levels = course.current_levels(seasons)[:-1] if seasons else np.array(np.nan)
        if not np.isnan(levels).all():
            week = slice(-STEP[situation.unit], None)
            totals = (self.shown.of_region(stream, week, at) for at in range(len(levels)))
            hidden = [total.cases is not None and total.cases < self.shown.size for total in totals]
            others = {"Too few to show": colours.ABSENT, formatting.NO_VALUE: None}
            classes = np.where(hidden, len(LEVELS), np.nan_to_num(levels, nan=len(LEVELS) + 1))
            # A map of one colour would say less than the counts.
            if len(set(classes)) > 1:
                found.title, found.legend = "Intensity", keys({**INTENSITY_COLOURS, **others})
                found.frames[0].classes = frame("", classes.astype(int)).classes
        own = (each for each in situation.open_signals if each.stream_index == stream)
        hot = {at for each in own if each.kind == "hotspot" for at in each.in_alarm}
        found.named = [region for region in found.named if region in hot] or found.named
        found.title += f": {situation.streams[stream]}" * (len(situation.streams) > 1)
        return found

    def playing_map(self, periods: Sequence[int], stream: int | None = None) -> Map:
        """The scores, unless most are hidden: then how long each alarm had lasted."""
        situation, streams = self.situation, self._streams(stream)
        if not self._is_mostly_hidden(periods, streams):
            return self.score_map(periods, stream)
        alarms = np.asarray(self.in_alarm[:, :, streams].any(axis=2))
        unscored = np.isnan(situation.result.score[: len(alarms), :, streams]).all(axis=2)
        legend, classes = lasting_classes(alarms, unscored, situation.unit)
        return Map(
            title="How long in alarm" + _ANY * (len(streams) > 1),
            legend=legend,
            frames=[frame(self._when(each), classes[each], alarms[each]) for each in periods],
        )

    def area_map(self, regions: Sequence[int], stream: int | None, means: str) -> Map:
        """Today's map, with a dashed line around `regions`. Those in alarm are named first."""
        places = self.situation.result.data.regions
        if len(regions) == len(places):
            is_wave = stream is not None and self.situation.is_in_wave(stream)
            return self.wave_map(stream or 0) if is_wave else self.todays_map(stream)
        alarmed = self.in_alarm[-1][:, self._streams(stream)].any(axis=1)
        named = [region for region in regions if alarmed[region]] or list(regions)
        found = self.todays_map(stream, named)
        found.named, found.area = named, (boundary_path(places, regions), means)
        found.about = list(regions)
        return found

    def locator(self, regions: Sequence[int], streams: Sequence[int], name: str) -> Map:
        """Where some regions lie, among the date's other alarms."""
        situation = self.situation
        unscored = np.isnan(situation.scores[:, streams]).all(axis=1)
        classes = np.select([self.in_alarm[-1][:, streams].any(axis=1), unscored], [1, 3], 2)
        classes[list(regions)] = 0
        kinds = {name: colours.WARM[5], "Other alarms": colours.WARM[1]}
        legend = keys({**kinds, "Elsewhere": colours.ABSENT, "No score": None})
        places = list(regions)
        return Map(
            title="Where", legend=legend, frames=[frame("", classes)], about=places, named=places
        )

    def layer_map(
        self, title: str, values: Float[np.ndarray, "region"], stream: int, is_probability: bool
    ) -> Map:
        """Any other layer. It is left blank where the count is hidden."""
        situation = self.situation
        behind = (self.shown.floors, situation.result.parts.scored_counts)
        counts = np.fmin(*(each[situation.period, :, stream] for each in behind))
        hidden = self.suppression.hidden(counts)
        bands = PROBABILITIES
        if not is_probability:
            shown = values[~hidden & np.isfinite(values)]
            edges = np.quantile(shown, (0.2, 0.4, 0.6, 0.8), method="lower") if len(shown) else [0]
            bands = numbered_bands(
                [self.suppression.edge(edge) for edge in edges], colours.COOL[1:]
            )
        classes = np.where(hidden, len(bands.legend), bands.classes(values))
        blank = Key(label=f"Count under {self.suppression.size}", colour=colours.ABSENT)
        alarms = self.in_alarm[-1, :, stream]
        return Map(
            title=title,
            legend=[*bands.legend, blank],
            frames=[frame(self._when(situation.period), classes, alarms)],
            named=self.largest_first(np.flatnonzero(alarms).tolist(), [stream]),
        )

    def largest_first(
        self, regions: Sequence[int], streams: Sequence[int], since: int | None = None
    ) -> list[int]:
        """By their cases from `since`, or on the date. Hidden counts play no part in the order."""
        periods = slice(self.situation.period if since is None else since, None)

        def cases(region: int) -> int:
            return sum(self.shown.of_region(each, periods, region).cases or 0 for each in streams)

        return sorted(regions, key=lambda region: (-cases(region), region))

    @cached_property
    def in_alarm(self) -> Bool[np.ndarray, "period region stream"]:
        """Where an alarm was open, apart from the signals that have been dismissed."""
        return self.situation.in_alarm & ~self._dismissed

    @cached_property
    def _dismissed(self) -> Bool[np.ndarray, "period region stream"]:
        cells = np.zeros_like(self.situation.in_alarm)
        for signal in self.situation.dismissed:
            cells[signal.span, :, signal.stream_index] |= signal.cells
        return cells & self.situation.in_alarm

    def _counts_map(self, stream: int, lengths: Mapping[Period, int]) -> Map:
        """Each region's latest counts, added up. It outlines and names the alarms."""
        situation, found = self.situation, self.score_map([self.situation.period], stream)
        length = min(lengths[situation.unit], situation.period + 1)
        every, latest = range(len(situation.scores)), slice(-length, None)
        totals = [self.shown.of_region(stream, latest, region).cases for region in every]
        found.legend, classes = summed_classes(np.array(totals, float), self.suppression.size)
        span = f"in the last {formatting.plural(length, situation.unit)}"
        found.title = f"Counts {span if length > 1 else f'this {situation.unit}'}"
        found.frames[0].classes = frame("", classes).classes
        found.named = self.largest_first(found.named, [stream], latest.start)
        return found

    def _streams(self, stream: int | None) -> list[int]:
        return list(range(len(self.situation.streams))) if stream is None else [stream]

    def _is_mostly_hidden(
        self, periods: Sequence[int], streams: list[int], regions: Sequence[int] | None = None
    ) -> bool:
        """Of the scores in alarm, or of all where there is no alarm."""
        places = range(len(self.situation.scores)) if regions is None else regions
        cells = np.ix_(places, streams)
        hidden = np.array([self.detail(period)[cells] == Detail.ALARM_ONLY for period in periods])
        alarms = np.array([self.in_alarm[period][cells] for period in periods])
        return bool((hidden[alarms] if alarms.any() else hidden).mean() > 0.5)

    def _score_frame(self, period: int, streams: list[int]) -> MapFrame:
        scores, alarms, dismissed, detail = (
            cells[:, streams]
            for cells in (
                self.situation.result.score[period],
                self.in_alarm[period],
                self._dismissed[period],
                self.detail(period),
            )
        )
        told, first_extra = (detail > Detail.ALARM_ONLY) & ~dismissed, len(self.bands.legend)
        highest = np.fmax.reduce(np.where(told, scores, np.nan), axis=1)
        classes = np.select(
            [
                (alarms & ~told).any(axis=1) & ~(alarms & told).any(axis=1),
                dismissed.any(axis=1) & ~alarms.any(axis=1),
                np.isnan(highest) & ~np.isnan(scores).all(axis=1),
            ],
            [first_extra + 1, first_extra + 2, first_extra],
            self.bands.classes(highest),
        )
        return frame(self._when(period), classes, np.asarray(alarms.any(axis=1)))

    def _curve(self, regions: Sequence[int], streams: Sequence[int]) -> SlideCurve:
        return SlideCurve(
            self.situation, self.suppression, self.shown, self.in_alarm, regions, streams
        )

    def _when(self, period: int) -> str:
        dates = self.situation.result.data.calendar.iso_dates
        return formatting.day(dates[period], self.situation.unit)


def keys(kinds: Mapping[str, str | None]) -> list[Key]:
    return [Key(label=label, colour=colour) for label, colour in kinds.items()]


def frame(label: str, classes: np.ndarray, outlined: np.ndarray | None = None) -> MapFrame:
    marked = [] if outlined is None else np.flatnonzero(outlined).tolist()
    return MapFrame(label=label, classes="".join(map(str, classes.tolist())), outlined=marked)
