"""Epidemics whose true growth is known. None is drawn from the growth model itself."""

import numpy as np

from tests.support.builders import dataset

KINDS = ("flat", "exponential", "seasonal", "epidemic", "turns")
WEEKDAYS = np.array([1.35, 1.15, 1.05, 1.0, 1.0, 0.75, 0.7])


def course(kind, periods, rng, pace):
    """A log mean for each period. `pace` is a brisk change in one period."""
    time = np.arange(periods)
    if kind == "flat":
        return np.zeros(periods)
    if kind == "exponential":
        rate = rng.uniform(-1, 1) * min(pace, 6 / periods)
        return rate * (time - periods / 2)
    if kind == "seasonal":
        length = rng.uniform(8, 16) / pace
        return rng.uniform(0.5, 1.5) * np.sin(2 * np.pi * (time / length + rng.random()))
    if kind == "epidemic":
        peak, width = rng.uniform(0.5, 0.8) * periods, rng.uniform(0.8, 1.6) / pace
        return np.log1p(20 / np.cosh((time - peak) / width) ** 2)
    if kind == "turns":
        rates = rng.normal(0, pace / 2, periods)[(time * pace / 2).astype(int)]
        path = np.cumsum(rates)
        return path - path.mean()
    raise ValueError(kind)


def epidemic(kind, seed, period="day", regions=12, periods=140, mean=15.0, apart=0.5):
    """The data, and the true log mean by period for each region and, last, for the map."""
    rng, pace = np.random.default_rng(seed), 0.06 if period == "day" else 0.2
    shared = course(kind, periods, rng, pace)
    own = np.column_stack([course(kind, periods, rng, pace) for _ in range(regions)])
    # Some regions follow the map, and the others partly go their own way.
    weight = apart * (rng.random(regions) < 0.5)
    means = (
        mean
        * rng.lognormal(0, 0.8, regions)
        * np.exp(shared[:, None] * (1 - weight) + own * weight)
    )
    rhythm = WEEKDAYS[np.arange(periods) % 7, None] if period == "day" else 1
    noise = rng.gamma(30, 1 / 30, means.shape) * rng.gamma(200, 1 / 200, (periods, 1))
    counts = rng.poisson(means * rhythm * noise)
    return dataset(counts, period=period), np.log(np.column_stack([means, means.sum(axis=1)]))


def winters(peaks, heights=None, weeks=None, regions=4, seed=0, base=5):
    """Weekly counts from the first week of 2024, with a peak in each of these weeks from then."""
    week, rng = np.arange(weeks or max(peaks) + 20)[:, None], np.random.default_rng(seed)
    heights = heights or [200] * len(peaks)
    mean = base + sum(h / np.cosh((week - p) / 4) ** 2 for p, h in zip(peaks, heights, strict=True))
    return rng.poisson(mean * rng.gamma(100, 1 / 100, (len(week), regions)))


def two_waves(hotspot=None, regions=9, seed=0):
    """Daily counts: quiet, a wave that peaks on day 85 and halves, and a second from day 125.

    From day 100, when the first wave is falling, `hotspot` has four times its share.
    """
    day = np.arange(145)[:, None]
    mean = 6 + 40 * np.exp(-0.5 * ((day - 85) / np.where(day < 85, 12, 24)) ** 2)
    mean = np.tile(mean + 60 / (1 + np.exp(-(day - 136) / 3)), regions)
    if hotspot is not None:
        mean[100:112, hotspot] *= 4
    return np.random.default_rng(seed).poisson(mean)
