"""A level for each region, which learns from quiet periods and follows lasting shifts."""

import numpy as np
from jaxtyping import Float

from onsetmap.models.stcar.design import Design
from onsetmap.models.stcar.settings import Timing

ByRegion = Float[np.ndarray, "region"]

# Half a case of prior belief keeps a region that has seen none from expecting exactly none.
PRIOR_CASES = 0.5
# Where this many cases are usual, a zero is suspect.
SEVERAL_CASES = 5
# A fall is clear when a whole window, or its later half, is below this share of the level.
_FALLEN_TO = {1: 2 / 3, 2: 0.4}
_SURGING_BY = 1.5
_RECEDING_TO = 0.75
# With fewer cases than this in its memory, a region remembers for longer.
_CASES_REMEMBERED = 30
_LONGEST_STRETCH = 8
_MOST_LOG_EFFECT = 10


class Levels:
    """What has been learnt of each region.

    Attributes:
        cases: With `exposure` and `periods`, discounted sums over quiet periods.
        raised: The part of a lasting rise that counts as baseline for now.
        age: Periods spent in outbreak. It runs down again outside one.
        steady: Periods for which a lasting rise has neither surged nor receded.
        zeros: How many counts in a row have been zero.
        effects: Of the covariates, with their `covariance`.
        centre: The covariates at which a region's level applies.
        filled: Past counts, with suppressed ones at their likely value.
        quiet: The weight each past count was given.
        usable: Whether each past count was neither missing nor part of an outage.
    """

    def __init__(self, design: Design, timing: Timing) -> None:
        self.design, self.timing = design, timing
        regions, terms = design.lower.shape[1], len(design.baseline.names)
        self.cases, self.exposure, self.periods = np.zeros((3, regions))
        self.raised, self.age, self.steady, self.zeros = np.zeros((4, regions))
        self.effects, self.covariance = np.zeros(terms), np.zeros((terms, terms))
        self.centre = np.zeros((regions, terms))
        self.filled, self.quiet = np.zeros((2, design.periods, regions), np.float32)
        self.usable = np.zeros((design.periods, regions), bool)

    def factor(self, periods: int | slice) -> np.ndarray:
        """What the denominator and the covariates multiply a level by."""
        log_effect = -self.centre @ self.effects
        for column, effect in zip(self.design.baseline.columns, self.effects, strict=True):
            log_effect = log_effect + column[periods] * effect
        log_effect = np.clip(log_effect, -_MOST_LOG_EFFECT, _MOST_LOG_EFFECT)
        return self.design.exposure[periods] * np.exp(log_effect)

    def level(self) -> ByRegion:
        """Shrunk towards the whole map's rate, by no more than the prior's half case."""
        cases, exposure = self.cases + PRIOR_CASES, self.exposure
        pooled = (self.cases.sum() + PRIOR_CASES) / max(exposure.sum(), 1e-12)
        total = exposure + PRIOR_CASES * np.minimum(1 / pooled, exposure / cases)
        return np.where(exposure > 0, cases / np.maximum(total, 1e-12), min(pooled, 1e6))

    def record(
        self, period: int, count: ByRegion, mean: ByRegion, seen: np.ndarray, outbreak: ByRegion
    ) -> None:
        """Note a period's counts, and how far each can be trusted as quiet."""
        self.zeros = np.where(count > 0, 0, self.zeros + seen)
        # For a while, a run of zeros means that reports have stopped.
        outage = (mean > SEVERAL_CASES) & (self.zeros > 2) & (self.zeros <= 2 * self.timing.lasting)
        self.usable[period] = seen & ~outage
        self.filled[period], self.quiet[period] = count, (1 - outbreak) * self.usable[period]

    def learn(self, period: int, mean: ByRegion, seen: np.ndarray, outbreak: ByRegion) -> None:
        """Take in a period that has been recorded."""
        weight, memory = self.quiet[period].astype(float), self.timing.memory
        stretch = np.sqrt(_CASES_REMEMBERED / (mean * memory)).clip(1, _LONGEST_STRETCH)
        kept = (1 - 1 / (memory * stretch)) ** weight
        self.cases = self.cases * kept + weight * self.filled[period]
        self.exposure = self.exposure * kept + weight * self.factor(period)
        self.periods = self.periods * kept + weight
        step = np.where(outbreak > 0.5, 1, -1) * seen
        self.age = np.clip(self.age + step, 0, 2 * self.timing.lasting)

    def follow_fall(self, period: int, drift: float) -> None:
        """A clear fall becomes the baseline at once."""
        for parts, fallen_to in _FALLEN_TO.items():
            window = slice(period + 1 - max(self.timing.lasting // parts, 2), period + 1)
            exposure = self.factor(window) * self.usable[window] * drift
            rate, error = _rate(self.filled[window].astype(float), exposure)
            self._restart(rate + 3 * error < fallen_to * self.level(), rate, exposure)

    def follow_rise(self, now: int, in_outbreak: np.ndarray, drift: float) -> None:
        """A lasting rise slowly becomes the baseline. One that recedes was an outbreak."""
        lasting = self.timing.lasting
        overdue = self.age > lasting
        self.steady = self.steady * overdue
        if not overdue.any() and not self.raised.any():
            return
        window = slice(now + 1 - lasting, now + 1)
        cases = self.design.midpoints(window)
        exposure = self.factor(window) * np.isfinite(cases) * drift
        cases = np.nan_to_num(cases)
        earlier, _ = _rate(cases[: lasting // 2], exposure[: lasting // 2])
        recent, error = _rate(cases[lasting // 2 :], exposure[lasting // 2 :])

        receding = recent + error < _RECEDING_TO * earlier
        moving = receding | (recent - error > _SURGING_BY * earlier)
        self.steady = np.clip(self.steady + np.where(moving, -1, 1), 0, 2 * lasting) * overdue

        level = self.level()
        floor = self.timing.smallest_outbreak / self.factor(window).mean(axis=0)
        grown = (level + self.raised + floor) * 2 ** (4 * self.steady / lasting**2) - floor
        raised = np.maximum(np.minimum(grown, np.minimum(earlier, recent)) - level, 0)
        raised = np.where(receding, np.minimum(raised, self.raised * 0.5 ** (6 / lasting)), raised)
        raised = np.where(_well_covered(exposure), raised, self.raised)
        self._restart(~in_outbreak & (self.raised > 0), level + raised, exposure)
        self.raised = raised * in_outbreak

    def _restart(self, regions: np.ndarray, level: ByRegion, exposure: np.ndarray) -> None:
        """Forget the past, and hold `level` as firmly as one window of counts would."""
        regions, total = regions & _well_covered(exposure), exposure.sum(axis=0)
        self.cases = np.where(regions, level * total, self.cases)
        self.exposure = np.where(regions, total, self.exposure)
        self.periods = np.where(regions, np.count_nonzero(exposure, axis=0), self.periods)


def _well_covered(exposure: np.ndarray) -> np.ndarray:
    return np.count_nonzero(exposure, axis=0) > len(exposure) * 0.6


def _rate(cases: np.ndarray, exposure: np.ndarray) -> tuple[ByRegion, ByRegion]:
    """With a standard error from the window's own scatter, and no less than Poisson's."""
    total = np.maximum(exposure.sum(axis=0), 1e-12)
    rate = cases.sum(axis=0) / total
    scatter = np.maximum(((cases - rate * exposure) ** 2).sum(axis=0), cases.sum(axis=0) + 1)
    return rate, np.sqrt(scatter) / total
