"""The priors and pins of the three series that the filter follows."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import WEEKDAYS, Design, Terms
from onsetmap.models.stcar.parameters import Prior, Space, build_space, earlier_posterior, informed
from onsetmap.models.stcar.settings import StcarSettings, Timing, timing

TYPICAL_DEVIATIONS = 4.0
_LOCAL_SHOCK = 0.15
WEEKDAY_TERMS = tuple(f"mu_{day}" for day in WEEKDAYS)
# These say when cases are reported, so they apply to an outbreak's cases too.
RHYTHM_TERMS = (*WEEKDAY_TERMS, "mu_holiday", "mu_after_holiday")
# What the total's own parameters are called in the model of the whole map.
MAP_NAMES = {"sigma_level": "sigma_trend", "sigma_noise": "sigma_swing"}


class Specification(NamedTuple):
    """The model of one series. `priors` has the parameters to infer, and `pins` the others."""

    priors: Mapping[str, Prior]
    pins: Mapping[str, float]

    @property
    def space(self) -> Space:
        return build_space(self.priors, {})

    def named(self, free: np.ndarray) -> dict[str, float]:
        """Every parameter's value, from a point on the priors' free scale."""
        return {**self.pins, **dict(zip(self.priors, self.space.values(free), strict=True))}


class Specifications(NamedTuple):
    """The models behind `p_wave`, `score` and `p_local`.

    The total learns the calendar's effects, and the regions take them from it.
    """

    total: Specification
    regional: Specification
    local: Specification


def specify(data: Dataset, design: Design, settings: StcarSettings) -> Specifications:
    lengths, fixed = timing(settings, data.calendar.period), _pins(settings, data)
    earlier = earlier_posterior(settings.prior, data.counts.streams[0])
    effects, sizes = (_effect_priors(each, lengths) for each in (design.baseline, design.outbreak))
    calendar = calendar_terms(design)
    own = {name: prior for name, prior in effects.items() if name not in calendar}
    regional = informed(_regional_priors(lengths) | own | sizes, earlier)

    of_total = {own: earlier[name] for own, name in MAP_NAMES.items() if name in earlier}
    of_total |= {name: earlier[name] for name in effects if name in earlier}
    total = informed(_total_priors(lengths, settings.drift) | effects, of_total)
    total_pins = _medians(_regional_priors(lengths), total) | dict.fromkeys(sizes, 0.0)
    total_pins |= _constants(lengths, settings) | _wave_rates(lengths) | settings.fixed.coefficients

    # After half a year as a raised level, the total's new level is the endemic one.
    total_pins["raised_for"] = data.calendar.periods_per_year / 2 + 2
    total_pins |= {own: fixed.pop(name) for own, name in MAP_NAMES.items() if name in fixed}

    local = _local_priors(lengths) | own
    local_pins = _medians(_regional_priors(lengths) | sizes, local) | _local_rates(lengths) | fixed
    local_pins |= {"deviations": 1.5 * fixed["deviations"], "sigma_shock": _LOCAL_SHOCK}
    if len(data.regions) == 1:
        local_pins |= {"sigma_trend": 0, "sigma_shock": 0}
    # The total is weighted towards its largest regions, so the others stray from it together.
    common = {"sigma_trend": lengths.rates.level * lengths.memory**-0.5 / 3}
    common = common if follows_trend(data, settings) else {"sigma_trend": 0, "sigma_shock": 0}
    triples = (
        (total, total_pins),
        (regional, fixed | common),
        (local, local_pins),
    )
    return Specifications(
        *(
            Specification({n: p for n, p in priors.items() if n not in pins}, pins)
            for priors, pins in triples
        )
    )


def follows_trend(data: Dataset, settings: StcarSettings) -> bool:
    """Whether the regions' baselines move with the endemic level of the map's total."""
    return len(data.regions) > 1 and settings.drift > 1 and settings.fixed.beta_mu is None


def calendar_terms(design: Design) -> list[str]:
    return [n for n in design.baseline.names if n in RHYTHM_TERMS or n.startswith("mu_season_")]


def _effect_priors(terms: Terms, lengths: Timing) -> dict[str, Prior]:
    """Across its range in training, a covariate is expected to change counts by a factor of 1.6."""
    priors = {}
    for name, column in zip(terms.names, terms.columns, strict=True):
        reach = 1 if "_season_" in name else float(np.ptp(column[: lengths.training]))
        priors[name] = Prior(0, 0.6 if name in RHYTHM_TERMS else 0.5 / (reach or 1))
    return priors


def _regional_priors(lengths: Timing) -> dict[str, Prior]:
    # A random walk with steps of this size moves by 1 in `memory` periods.
    walk, rates = lengths.memory**-0.5, lengths.rates
    return {
        "p_spontaneous": Prior(rates.spontaneous, rates.spread, 0, 1),
        "p_contagion": Prior(rates.contagion, rates.spread, 0, 1),
        "p_recovery": Prior(rates.recovery, 0.5, 0, 1),
        "p_cluster": Prior(rates.cluster, rates.spread, 0, 1),
        "log_size": Prior(-0.2, 0.7, -0.9, 0.9),
        "sigma_lambda": Prior(0.75, 1, 0.4, 1.5),
        "rho_space": Prior(0.2, 1, 0, 0.6),
        "rho_time": Prior(0.98, 1, 0.8, 1),
        "sigma_growth": Prior(rates.growth, 0.7, 0.2, 1),
        "clumping": Prior(0.12, 1, 0, 100),
        "overdispersion": Prior(0.012, 1.1, 0, 3),
        "sigma_scatter": Prior(0.7, 0.7, 0, 2),
        "sigma_noise": Prior(0.1, 0.7, 0, 1),
        "rho_noise": Prior(0.8, 0.8, 0.3, 0.97),
        "sigma_level": Prior(rates.level * walk, 0.7, 0, 2 * rates.level * walk),
        "p_batch": Prior(1.5e-4, 1, 0, 0.2),
        "p_outage": Prior(1.5e-4, 1, 0, 0.5),
        "sigma_shock": Prior(0.05, 0.7, 0, 0.5),
    }


def _total_priors(lengths: Timing, drift: float) -> dict[str, Prior]:
    """What the total does within a factor of `drift` is its endemic level, and beyond it a wave."""
    walk, reach = lengths.memory**-0.5, lengths.rates.swing * max(math.log(drift), 0.05)
    return {
        "clumping": Prior(0.2, 1.5, 0, 100),
        "overdispersion": Prior(0.003, 1.5, 0, 0.5),
        "sigma_noise": Prior(0.4 * reach, 1, 0, reach),
        "rho_noise": Prior(1 - 3 / (lengths.memory + 3), 1, 0.3, 1 - 1 / (lengths.memory + 1)),
        "sigma_level": Prior(0.25 * reach * walk, 1, 0, 0.6 * reach * walk),
    }


def _wave_rates(lengths: Timing) -> dict[str, float]:
    rates = lengths.rates
    return {
        "p_spontaneous": rates.wave,
        "p_recovery": rates.recovery * 0.7,
        "p_cluster": 0,
        "log_size": -0.5,
        "sigma_drift": 0.3 / math.sqrt(lengths.lasting),
        "p_dip": 8 * rates.dip,
        "p_batch": rates.dip,
        "p_outage": rates.dip,
        "sigma_trend": 0,
        "sigma_shock": 0,
    }


def _local_priors(lengths: Timing) -> dict[str, Prior]:
    """In an epidemic the map's counts move freely, and the regions' shares of them wander."""
    walk, regional = lengths.memory**-0.5, _regional_priors(lengths)
    return {name: regional[name] for name in ("clumping", "overdispersion", "rho_noise")} | {
        "sigma_noise": Prior(0.15, 1.5, 0, 2),
        "sigma_level": Prior(0.1 * walk, 1.5, 0, 2 * walk),
    }


def _local_rates(lengths: Timing) -> dict[str, float]:
    """Local outbreaks are rarer, larger and shorter than the others."""
    walk, rates = lengths.memory**-0.5, lengths.rates
    return {
        "p_spontaneous": rates.spontaneous / 2,
        "p_contagion": rates.spontaneous * 4,
        "p_recovery": min(3 * rates.recovery, 0.5),
        "p_cluster": 0,
        "sigma_growth": 0.7,
        "p_batch": rates.dip,
        "p_outage": rates.dip,
        "sigma_trend": 2 * walk,
    }


def _constants(lengths: Timing, settings: StcarSettings) -> dict[str, float]:
    return {
        "p_dip": lengths.rates.dip,
        "p_return": 1 / lengths.memory,
        "p_settle": 0.025,
        "sigma_drift": 0.25 / math.sqrt(lengths.lasting),
        "p_fade": lengths.rates.recovery,
        "deviations": settings.outbreak_deviations or TYPICAL_DEVIATIONS,
        "smallest": lengths.smallest_outbreak,
        "warm_up": max(min(lengths.training, lengths.memory) / 4, 2),
        "raised_for": 4 * lengths.memory,
        "lowered_for": 2 * lengths.memory,
    }


def _pins(settings: StcarSettings, data: Dataset) -> dict[str, float]:
    """The user's pins, with what those of the published presets mean for this one."""
    pins = _constants(timing(settings, data.calendar.period), settings) | settings.fixed.by_name()
    if data.regions.are_cells and settings.smallest_outbreak is None:
        # A grid's lines follow nothing, so one cluster's cases are split among up to four cells.
        pins["smallest"] /= 4
    if "beta_lambda" in pins:
        pins |= {"log_size": 0, "deviations": 0, "smallest": math.exp(pins["beta_lambda"])}
    if "sigma_mu" in pins:
        pins |= {"overdispersion": math.expm1(pins["sigma_mu"] ** 2), "clumping": 0}
        pins |= {"sigma_noise": 0, "sigma_scatter": 0}
    if "beta_mu" in pins:
        pins |= {"sigma_level": 0, "p_dip": 0, "warm_up": 0}
    if pins.get("p_recovery") == 0:
        pins["p_fade"] = 0
    return pins


def _medians(priors: Mapping[str, Prior], but: Mapping[str, Prior]) -> dict[str, float]:
    return {name: prior.median for name, prior in priors.items() if name not in but}
