"""The maps, trends and numbers of one situation. Every count and score leaves through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from onsetmap_dashboard.briefing.bands import PROBABILITIES, Bands, numbered_bands, score_bands
from onsetmap_dashboard.briefing.deck import Key, Map, MapFrame, Point, Trend
from onsetmap_dashboard.briefing.suppression import Suppression
from onsetmap_dashboard.core import formatting
from onsetmap_dashboard.figures import colours
from onsetmap_dashboard.situation.summary import Cell, Situation


@dataclass(frozen=True)
class Panels:
    situation: Situation
    suppression: Suppression

    @cached_property
    def bands(self) -> Bands:
        result = self.situation.result
        return score_bands(result.layers[0].kind, result.threshold)

    @property
    def score_name(self) -> str:
        return "Chance" if self.situation.is_probability else "Score"

    def score(self, cell: Cell) -> str:
        situation = self.situation
        value = float(situation.scores[cell])
        if np.isnan(value):
            return "No score"
        if situation.is_probability:
            return self.probability(value, situation.result.observed[situation.period][cell])
        # Other scores are simple functions of earlier counts too, which may be hidden.
        return self.bands.key(value).label if self.suppression.size else formatting.number(value)

    def probability(self, value: float, counts: np.ndarray) -> str:
        """A probability that rests on `counts`."""
        is_telling = self.suppression.hidden(counts).any()
        return PROBABILITIES.key(value).label if is_telling else formatting.percent(value)

    def counts(self, regions: Sequence[int], streams: Sequence[int]) -> list[tuple[str, str]]:
        """Reported and expected on the date, added up."""
        observed, expected = self._cells(self.situation.period, regions, streams)
        return [
            ("Reported", self.suppression.say_total(observed)),
            ("Expected", self.suppression.say_expected(expected)),
        ]

    def score_map(self, periods: Sequence[int], stream: int | None = None) -> Map:
        """With no stream, each region's highest score."""
        situation = self.situation
        chosen = slice(None) if stream is None else slice(stream, stream + 1)
        frames = [
            frame(
                self._when(period),
                self.bands.classes(np.fmax.reduce(situation.result.score[period, :, chosen], 1)),
                np.asarray(situation.rule_met[period, :, chosen].any(axis=1)),
            )
            for period in periods
        ]
        return Map(title=situation.result.layers[0].title, legend=self.bands.legend, frames=frames)

    def locator(self, regions: Sequence[int], streams: Sequence[int], name: str) -> Map:
        """Where some regions lie, among the date's other alarms."""
        situation = self.situation
        unscored = np.isnan(situation.scores[:, streams]).all(axis=1)
        classes = np.select([situation.rule_met[-1][:, streams].any(axis=1), unscored], [1, 3], 2)
        classes[list(regions)] = 0
        kinds = {name: colours.WARM[5], "Other alarms": colours.WARM[1]}
        legend = keys({**kinds, "No alarm": colours.ABSENT, "No score": None})
        return Map(title="Where", legend=legend, frames=[frame("", classes)], circled=list(regions))

    def layer_map(
        self, title: str, values: Float[np.ndarray, "region"], stream: int, is_probability: bool
    ) -> Map:
        """Any other layer. Apart from a chance, it is left blank where the count is hidden."""
        situation = self.situation
        hidden = self.suppression.hidden(situation.result.observed[situation.period, :, stream])
        bands = PROBABILITIES
        if not is_probability:
            shown = values[~hidden & np.isfinite(values)]
            edges = np.quantile(shown, (0.2, 0.4, 0.6, 0.8), method="lower") if len(shown) else [0]
            bands = numbered_bands([float(f"{edge:.2g}") for edge in edges], colours.COOL[1:])
        classes = np.where(hidden & (not is_probability), len(bands.legend), bands.classes(values))
        blank = Key(label=f"Count under {self.suppression.size}", colour=colours.ABSENT)
        only = frame(self._when(situation.period), classes, situation.rule_met[-1, :, stream])
        return Map(title=title, legend=[*bands.legend, blank], frames=[only])

    def trend(self, regions: Sequence[int], streams: Sequence[int]) -> Trend:
        """Recent counts, added up over the cells, against those expected."""
        situation, points, is_bound = self.situation, [], False
        cells, is_single = np.ix_(regions, streams), len(regions) * len(streams) == 1
        for period in range(situation.recent.start, situation.recent.stop):
            observed, expected = self._cells(period, regions, streams)
            hidden = bool(self.suppression.hidden(observed).any())
            is_bound |= not is_single and bool(hidden or np.isnan(observed).any())
            score = float(np.fmax.reduce(situation.result.score[period][cells], axis=None))
            points.append(
                Point(
                    label=situation.day(period),
                    count=None if hidden and is_single else self.suppression.total(observed),
                    hidden=hidden and is_single,
                    # With no score, the baseline may have been fitted to later periods.
                    expected=None if np.isnan(score) else self.suppression.expected(expected),
                    band=None if np.isnan(score) else int(self.bands.classes(np.array(score))),
                    alarm=bool(situation.rule_met[period][cells].any()),
                )
            )
        what = "Visits for any reason," if "diseases" in situation.result.tables else "Counts"
        return Trend(
            title=f"{what} each {situation.unit}",
            counts_mean="At least" if is_bound else "Reported",
            score_title=situation.result.layers[0].title,
            bands=list(self.bands.keys),
            hide_under=self.suppression.size,
            points=points,
        )

    def _cells(
        self, period: int, regions: Sequence[int], streams: Sequence[int]
    ) -> tuple[np.ndarray, float]:
        """The counts, and the sum expected of those that were reported."""
        result, cells = self.situation.result, np.ix_(regions, streams)
        observed, expected = result.observed[period][cells], result.expected[period][cells]
        reported = ~np.isnan(observed)
        return observed, float(expected[reported].sum() if reported.any() else expected.sum())

    def _when(self, period: int) -> str:
        return formatting.day(
            self.situation.result.data.calendar.iso_dates[period], self.situation.unit
        )


def keys(kinds: Mapping[str, str | None]) -> list[Key]:
    return [Key(label=label, colour=colour) for label, colour in kinds.items()]


def frame(label: str, classes: np.ndarray, outlined: np.ndarray | None = None) -> MapFrame:
    marked = [] if outlined is None else np.flatnonzero(outlined).tolist()
    return MapFrame(label=label, classes="".join(map(str, classes.tolist())), outlined=marked)
