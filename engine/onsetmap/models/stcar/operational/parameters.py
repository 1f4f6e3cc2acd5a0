"""The operational preset's priors, and what its settings fix."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from onsetmap.data.dataset import Dataset
from onsetmap.models.stcar.design import Design, build_design
from onsetmap.models.stcar.inference.numeric import Numeric
from onsetmap.models.stcar.operational.cluster_shapes import Clusters, find_clusters
from onsetmap.models.stcar.operational.laws import Parameters, baseline_variance
from onsetmap.models.stcar.parameters import Prior, earlier_posterior, informed
from onsetmap.models.stcar.settings import StcarSettings, Timing, timing

TYPICAL_DEVIATIONS = 4.0


class Specification(NamedTuple):
    """The model for one stream of data, before any count is seen.

    Attributes:
        priors: Those of `Parameters` in their order, then those of the outbreak covariates.
        effect_priors: What an earlier run says about the baseline's covariates.
        neighbours: Each region's neighbours. With `weights`, it is padded with zeros.
        deviations: With `smallest`, the size of the typical outbreak.
        drift: The most that the common trend may multiply the baseline by.
    """

    design: Design
    timing: Timing
    priors: Mapping[str, Prior]
    effect_priors: Mapping[str, Prior]
    pins: Mapping[str, float]
    neighbours: Int[np.ndarray, "slot region"]
    weights: Float[np.ndarray, "slot region"]
    clusters: Clusters
    deviations: float
    smallest: float
    drift: float
    periods_per_year: float

    @property
    def regions(self) -> int:
        return self.neighbours.shape[1]

    @property
    def is_local(self) -> bool:
        return math.isinf(self.drift)

    @property
    def has_ceiling(self) -> bool:
        """Whether there is a common trend, and it may not follow the map's counts freely."""
        return not self.is_local and "sigma_trend" not in self.pins

    @property
    def p_widespread(self) -> float:
        """The prior probability a period that a rise spread over the whole map begins."""
        return self.timing.rates.rare * (self.regions > 1 and not self.is_local)

    def typical_outbreak(
        self, mean: Numeric, widening: Numeric, parameters: Parameters, xp: Any = np
    ) -> Numeric:
        """The unit c: the cases that an outbreak with ξ = 0 adds to a baseline of this mean."""
        wandering = parameters.sigma_noise**2 + self.timing.lasting * parameters.sigma_level**2
        variance = widening * baseline_variance(mean, parameters) + wandering * mean**2
        return xp.maximum(self.deviations * xp.sqrt(variance), self.smallest)


def specify(data: Dataset, settings: StcarSettings) -> tuple[Specification, Specification]:
    """The model behind `p_realtime`, and that behind `p_local`, whose common trend is unbounded."""
    design, lengths = build_design(data, settings), timing(settings, data.calendar.period)
    links, pins = data.regions.neighbours, _pins(settings, len(data.regions))
    earlier = earlier_posterior(settings.prior, data.counts.streams[0])
    training = design.outbreak.at(slice(0, lengths.training))
    sizes = {
        name: effect_prior(name, training[..., index])
        for index, name in enumerate(design.outbreak.names)
    }
    effects = {name: Prior(0, 1) for name in design.baseline.names if name in earlier}
    is_sized = "beta_lambda" in pins
    usual = Specification(
        design,
        lengths,
        informed(_priors(lengths) | sizes, earlier),
        informed(effects, earlier),
        pins,
        *_neighbour_table(links),
        find_clusters(links),
        0 if is_sized else settings.outbreak_deviations or TYPICAL_DEVIATIONS,
        math.exp(pins["beta_lambda"]) if is_sized else lengths.smallest_outbreak,
        settings.drift,
        data.calendar.periods_per_year,
    )
    local = usual._replace(
        priors=_priors(lengths) | _local_priors(lengths) | sizes,
        pins=_pins(settings.model_copy(update={"drift": math.inf}), len(data.regions)),
        deviations=usual.deviations * 1.5,
        drift=math.inf,
    )
    return usual, local


def effect_prior(name: str, values: np.ndarray) -> Prior:
    """Across its whole range, a covariate is expected to change counts by a factor of 1.6."""
    reach = 1 if "_season_" in name else float(np.ptp(values))
    return Prior(0, 0.5 / (reach or 1))


def named(values: np.ndarray) -> Parameters:
    """The parameters in a vector that is ordered like `Specification.priors`."""
    return Parameters(*values[: len(Parameters._fields)])


def _priors(lengths: Timing) -> dict[str, Prior]:
    # A random walk with steps of this size moves by 1 in `memory` periods.
    walk, rates = lengths.memory**-0.5, lengths.rates
    return {
        "p_spontaneous": Prior(rates.spontaneous, rates.spread, 0, 1),
        "p_contagion": Prior(rates.contagion, rates.spread, 0, 1),
        "p_recovery": Prior(rates.recovery, 0.75, 0, 1),
        "p_cluster": Prior(rates.cluster, rates.spread, 0, 1),
        "log_size": Prior(-0.5, 0.7, rates.least_log_size, 0.7),
        "sigma_lambda": Prior(0.8, 1, 0.5, 1.5),
        "rho_space": Prior(0.2, 1, 0, 0.6),
        "rho_time": Prior(0.98, 1, 0.8, 1),
        "sigma_growth": Prior(0.27, 1, 0.15, 1),
        "clumping": Prior(0.1, 1.5, 0, 100),
        "overdispersion": Prior(0.01, 2, 0, 3),
        "sigma_noise": Prior(0.08, 1, 0, 1),
        "rho_noise": Prior(0.8, 1, 0.3, 0.97),
        # Firm, as a level's largest moves pass for outbreaks, and the rest understate its pace.
        "sigma_level": Prior(rates.level * walk, 0.3, 0, 0.4 * walk),
        "p_batch": Prior(2e-5, 2.5, 0, 0.2),
        "p_outage": Prior(1e-4, 2.5, 0, 0.5),
        "sigma_trend": Prior(0.1 * walk, 1.5, 0, walk),
        "sigma_shock": Prior(0.02, 1.5, 0, 0.5),
    }


def _local_priors(lengths: Timing) -> dict[str, Prior]:
    """In an epidemic the map's counts move freely, and the regions' shares of them wander."""
    walk, rates = lengths.memory**-0.5, lengths.rates
    return {
        "p_spontaneous": Prior(rates.rare / 4, 0.75, 0, 1),
        "p_contagion": Prior(rates.rare * 3, 0.75, 0, 1),
        "p_recovery": Prior(min(3 * rates.recovery, 0.5), 0.75, 0, 1),
        "p_cluster": Prior(rates.rare / 10, 0.75, 0, 1),
        "sigma_growth": Prior(0.7, 1, 0.15, 1),
        "sigma_noise": Prior(0.15, 1.5, 0, 2),
        "sigma_level": Prior(0.1 * walk, 1.5, 0, 2 * walk),
        "sigma_trend": Prior(2 * walk, 1, walk, 8 * walk),
        "sigma_shock": Prior(0.15, 1, 0.1, 1),
    }


def _pins(settings: StcarSettings, regions: int) -> dict[str, float]:
    pins = settings.fixed.by_name()
    if "beta_lambda" in pins:
        pins["log_size"] = 0
    if "sigma_mu" in pins:
        pins |= {"overdispersion": math.expm1(pins["sigma_mu"] ** 2), "clumping": 0}
        pins["sigma_noise"] = 0
    if "beta_mu" in pins:
        pins["sigma_level"] = 0
    if regions == 1 or settings.drift == 1 or ("beta_mu" in pins and math.isfinite(settings.drift)):
        pins |= {"sigma_trend": 0, "sigma_shock": 0}
    return pins


def _neighbour_table(links: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    counts = np.diff(links.indptr)
    filled = np.arange(max(counts.max(), 1)) < counts[:, None]
    neighbours, weights = np.zeros(filled.shape, np.intp), np.zeros(filled.shape)
    neighbours[filled], weights[filled] = links.indices, links.data
    return np.ascontiguousarray(neighbours.T), np.ascontiguousarray(weights.T)
