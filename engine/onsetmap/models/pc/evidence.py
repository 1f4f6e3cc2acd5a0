"""What one period's visits say, as rows that the kernel adds up.

Each person falls in one channel: a finding that can be seen, or "nothing seen". Whatever the
channel, a person multiplies the likelihood ratio by 1 + f × lift, where f is the severity and
lift = P(channel | ill) / P(channel | no outbreak) − 1.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from onsetmap.errors import InputError
from onsetmap.models.common.day_of_week import weekdays_of
from onsetmap.models.complaints.tally import Tally
from onsetmap.models.pc.background import Background, is_down, is_short
from onsetmap.models.pc.seasons import Seasons
from onsetmap.models.pc.settings import PcSettings


class Day(NamedTuple):
    """One period. `observed` and `expected` are 0 where nothing was reported.

    Attributes:
        feed: `ok`, `short` (far too few visits came) or `down`.
        usual: The visits expected from a full feed.
        people: What each row counts for: fewer than there were, if counts are overdispersed.
    """

    feed: str
    usual: Float[np.ndarray, "region finding"]
    observed: Float[np.ndarray, "region channel"]
    expected: Float[np.ndarray, "region channel"]
    region: Int[np.ndarray, "row"]
    people: Float[np.ndarray, "row"]
    lift: Float[np.ndarray, "row profile"]


class Evidence:
    """The channels and diseases of one run, and each period's rows."""

    def __init__(
        self, tally: Tally, usual: Tally, background: Background, settings: PcSettings
    ) -> None:
        """`usual` is `tally` without its known outbreaks."""
        knowledge, recorded = tally.knowledge, tally.recorded
        self._tally, self._background = tally, background
        self._weekday = background.weekday[weekdays_of(tally.data.calendar)]
        self._learnt = settings.fixed.p_other is None
        first = settings.quiet_periods(tally.data.calendar).start
        self.seasons = Seasons(usual, background, first) if settings.follows_seasons else None
        self._dispersion = np.fmax(background.dispersion, 1) if settings.overdispersion else 1
        findings = np.array(knowledge.findings)
        if settings.binary is None:
            self.diseases, self.disease = knowledge.diseases, knowledge.disease
            self.prior, profiles = knowledge.prior, knowledge.profiles
            self.channels = list(findings[recorded])
            self._counted = np.eye(len(findings))[:, recorded]
            channel_of = self._counted.copy()
            # Counts with an "other" stream have there the findings that lack their own.
            channel_of[~recorded, -1] = recorded[-1]
        else:
            self.diseases, self.disease = (settings.binary,), np.zeros(1, int)
            self.prior, profiles = np.ones(1), knowledge.profile_of(settings.binary)[None]
            overall = np.nan_to_num(background.people) @ background.mix
            overall = np.where(recorded, overall / overall.sum(), np.inf)
            telling = knowledge.telling_findings(settings.binary, overall)
            if not (telling and np.isin(telling, findings[recorded]).all()):
                raise InputError(
                    f"{tally.data.name} counts none of the findings that {settings.binary} raises. "
                    "Name another disease in pc.binary."
                )
            self.channels = ["+".join(telling)]
            self._counted = channel_of = np.isin(findings, telling)[:, None].astype(float)
        self._ill = (profiles @ channel_of).T
        self._channel_of = channel_of

    def day(self, period: int) -> Day:
        counts, p_other = self._tally.counts(period), self._background.p_other
        seen = np.isnan(counts) @ self._counted == 0
        level = common_trend = np.ones(counts.shape[1])
        if self.seasons:
            level, common_trend = self.seasons.levels[period], self.seasons.common_trend(period)
        rates = p_other * self._background.mix * level
        reported = (~np.isnan(counts) * rates).sum(axis=1)
        counts = np.nan_to_num(counts)
        visits = counts.sum(axis=1)
        # Where the population is unknown, only the mix of complaints is evidence.
        implied = visits / np.where(reported > 0, reported, p_other)
        people = self._background.people * self._weekday[period]
        people = np.where(np.isnan(people), implied, people)
        usual = people[:, None] * rates
        due, feed = people @ reported, "ok"
        if not seen.any() or is_down(visits.sum(), due):
            feed, seen = "down", np.zeros_like(seen)
        elif self._learnt and is_short(visits.sum(), due):
            feed, people = "short", people * visits.sum() / due
            common_trend = np.ones_like(common_trend)
        observed = counts @ self._counted * seen
        expected = people[:, None] * rates @ self._channel_of * seen
        # More visits are more people monitored, so that a chance of visiting stays a chance.
        busy = (rates * common_trend).sum(axis=1) / p_other
        people, well = (
            people * busy,
            (rates * common_trend / busy[:, None]) @ self._channel_of * seen,
        )

        region, channel = np.nonzero(observed)
        lift = self._ill[channel] / well[region, channel, None] - 1
        rest = np.flatnonzero(seen.any(axis=1))
        unseen_if_ill = np.maximum(1 - seen[rest] @ self._ill, 0)
        rest_lift = unseen_if_ill / (1 - well[rest].sum(axis=1, keepdims=True)) - 1
        stayed_home = np.maximum(people - observed.sum(axis=1), 0)[rest]
        return Day(
            feed=feed,
            usual=usual,
            observed=observed,
            expected=expected,
            region=np.concatenate([region, rest]),
            people=np.concatenate([observed[region, channel], stayed_home]) / self._dispersion,
            lift=np.concatenate([lift, rest_lift]),
        )
