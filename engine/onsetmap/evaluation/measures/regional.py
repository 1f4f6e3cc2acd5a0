"""Measures that look at each region: subregion accuracy, sensitivity, delay and calibration."""

from itertools import pairwise

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.special import expit

from onsetmap.evaluation.measures.intervals import mean_of, median_of, share_of

Strength = Float[np.ndarray, "outbreak day region"]
Flags = Bool[np.ndarray, "outbreak day region"]

ACCURACY = ("overlap", "precision", "recall")


def subregion_accuracy(truth: Flags, found: Flags) -> Float[np.ndarray, "outbreak day measure"]:
    """Jiang's section 4.2.5. Finding nothing scores 0; an outbreak that is over has no score."""
    both = (truth & found).sum(axis=-1, keepdims=True)
    sizes = np.stack([(truth | found).sum(axis=-1), found.sum(axis=-1), truth.sum(axis=-1)], -1)
    return np.where(truth.any(axis=-1, keepdims=True), both / np.maximum(sizes, 1), np.nan)


def regional_delays(alarm: Flags, affected: Flags) -> Float[np.ndarray, "outbreak region"]:
    """From each region's own onset, whose period counts as 1. Infinite if missed, NaN if spared."""
    hit = alarm & affected
    delay = np.where(hit.any(axis=1), hit.argmax(axis=1) - affected.argmax(axis=1) + 1, np.inf)
    return np.where(affected.any(axis=1), delay, np.nan)


def regional_measures(
    strength: Strength, alarm: Flags, affected: Flags, penalty: float
) -> dict[str, float]:
    """Corberán-Vallet's three measures, and the two axes of Zou's figure 5."""
    delay = regional_delays(alarm, affected)
    spared = ~affected.any(axis=1) & ~np.isnan(strength).all(axis=1)
    calm = spared & ~alarm.any(axis=1)
    slowest = np.nanmax(np.where(np.isinf(delay), penalty, delay), axis=1)
    estimates = {
        "sensitivity": share_of(np.isfinite(delay).sum(axis=1), (~np.isnan(delay)).sum(axis=1)),
        "specificity": share_of(calm.sum(axis=1), spared.sum(axis=1)),
        "median_delay": median_of(delay),
        "false_region_periods": mean_of((alarm & ~affected).sum(axis=(1, 2)), 0),
        "maximum_delay": mean_of(slowest, 1, penalty),
    }
    return {
        k: float(v) for name, found in estimates.items() for k, v in found.columns(name).items()
    }


def calibration(
    strength: Strength, affected: Flags, edges: list[float], is_probability: bool
) -> pd.DataFrame:
    """For each band of scores, the share of region-periods that were in the outbreak."""
    score, rows = expit(strength) if is_probability else strength, []
    for low, high in pairwise([-np.inf, *edges, np.inf]):
        within = (score > low) & (score <= high)
        if within.any():
            share = share_of((within & affected).sum(axis=(1, 2)), within.sum(axis=(1, 2)))
            band = np.clip([low, high], 0, 1) if is_probability else (low, high)
            rows.append(
                {"above": band[0], "up_to": band[1], "cells": int(within.sum())}
                | {"mean_score": score[within].mean()}
                | {name: float(value) for name, value in share.columns("in_outbreak").items()}
            )
    return pd.DataFrame(rows)
