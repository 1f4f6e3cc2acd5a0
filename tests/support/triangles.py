"""Data sets whose cases are reported late."""

from dataclasses import replace

import numpy as np

from onsetmap.data.triangle import Triangle
from tests.support.builders import dataset


def reported_late(final, delays, seed=0, arrives=None, **options):
    """The data as known at the end of `final`'s last period, each case with a random delay.

    Args:
        final: The counts, shaped (period, region) or (period, region, stream).
        delays: The probability of each delay, for all regions or shaped (region, delay).
        arrives: Maps arrays of report periods and regions to the periods when they really arrive.
    """
    final = np.atleast_3d(final).astype(int)
    delays = np.asarray(delays, float)
    split = np.random.default_rng(seed).multinomial(final, delays[..., None, :])
    return from_increments(split, arrives, **options)


def from_increments(split, arrives=None, since=0, **options):
    """The data from the cases added at each delay, shaped (period, region, stream, delay)."""
    period, region, stream, delay = np.nonzero(split)
    reported = period + delay if arrives is None else arrives(period + delay, region)
    reported = np.where(reported < since, period, reported)
    count = split[period, region, stream, delay]
    triangle = Triangle.of(reported, period, region, stream, count, since)
    return replace(dataset(split.sum(axis=3), **options), triangle=triangle).head(len(split))


def outage(regions, first, stop):
    """An `arrives` under which these regions send nothing from `first` until `stop`."""

    def arrives(reported, region):
        held = np.isin(region, regions) & (reported >= first) & (reported < stop)
        return np.where(held, stop, reported)

    return arrives


def steady(mean, periods=120, regions=6, seed=0):
    """Poisson counts with one mean."""
    return np.random.default_rng(seed).poisson(mean, (periods, regions))
