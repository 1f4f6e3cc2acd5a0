"""What a scan left out, and whether its p-values can be trusted."""

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.errors import listing
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.common.overdispersion import dispersion_within
from onsetmap.models.scan.analysis import (
    base_of,
    exposure_of,
)
from onsetmap.models.scan.settings import ScanSettings
from onsetmap.results.result import Check, Result

_CHECKED_PERIODS, _MOST_DISPERSION = 56, 1.2


def scan_checks(result: Result, settings: ScanSettings, too_large: np.ndarray) -> tuple[Check, ...]:
    data, codes = result.data, np.array(result.data.regions.codes)
    checks = []
    if (left_out := np.isnan(result.score[-1]).any(axis=1)).any():
        message = f"Missing counts kept {listing(codes[left_out])} out of the latest analysis."
        checks.append(Check("missing", False, message))
    if np.isnan(filled_counts(data.counts)[-1]).all():
        message = "The latest period has no counts, so its clusters rest on earlier ones."
        checks.append(Check("feed", False, message))
    exposure = exposure_of(data) if settings.chosen_statistic == "poisson" else None
    if exposure is not None:
        unexposed = (~(exposure > 0) & (data.counts.values > 0)).any(axis=(0, 2))
        if unexposed.any():
            message = (
                f"There are cases but no population in {listing(codes[unexposed])}. Their own "
                "average stands in, so a rise there is seen but a lasting high rate is not."
            )
            checks.append(Check("population", True, message))
    if too_large.any():
        at_risk = "cases" if settings.chosen_statistic == "permutation" else "population at risk"
        message = (
            f"No cluster can include {listing(codes[too_large])}: one region with over "
            f"{100 * settings.max_share:g}% of the {at_risk} is larger than scan.max_share allows. "
            "An outbreak there would go unseen, so run a regional method such as cusum too."
        )
        checks.append(Check("too_large", False, message))
    if settings.replications:
        checks.append(_dispersion_check(data, settings))
    return tuple(checks)


def _dispersion_check(data: Dataset, settings: ScanSettings) -> Check:
    """Against each region's own level and the map's total, in the latest periods."""
    recent = slice(-_CHECKED_PERIODS, None)
    cases, size = filled_counts(data.counts)[recent], base_of(data, settings)
    size = np.ones_like(cases) if size is None else np.nan_to_num(size[recent])
    size, cases = size * ~np.isnan(cases), np.nan_to_num(cases)
    exposure = size.sum(axis=0)
    rate = cases.sum(axis=0) / np.where(exposure > 0, exposure, np.inf)
    dispersion = dispersion_within(cases, size * rate)
    # Few counts can look overdispersed by chance.
    limit = _MOST_DISPERSION + 3 * np.sqrt(2 / max(int((cases > 0).sum()), 1))
    message = f"Lately, counts have varied {dispersion:.1f} times as much as by chance."
    if dispersion > limit:
        message += (
            " The scan assumes chance alone, so unless an outbreak explains that, its p-values "
            "are too small and its recurrence intervals too long. Set the threshold from an "
            "evaluation."
        )
    return Check("dispersion", dispersion <= limit, message)
