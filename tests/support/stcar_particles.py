"""A particle filter for the default STCAR, written from the manual and sharing no code with it.

It has the common trend and shock, the regions' levels and noise, contagion, and outbreaks whose
size wanders. It leaves out short reports, clusters and raised levels.
"""

import numpy as np
from scipy import stats

SIZES = -1.7 + 0.6 * np.arange(18)


def _on_grid(centre, spread):
    centre = np.clip(centre, SIZES[0], SIZES[-1])
    weight = stats.norm.pdf(SIZES, np.asarray(centre)[..., None], spread)
    return weight / weight.sum(axis=-1, keepdims=True)


def _chosen(probabilities, random):
    drawn = random.random((len(probabilities), 1))
    return (probabilities.cumsum(axis=1) < drawn).sum(axis=1).clip(max=len(SIZES) - 1)


def particle_filter(counts, links, p, particles=100_000, seed=0):
    """Each cell's probability, its baseline given all other counts, and the log likelihood."""
    random, shape = np.random.default_rng(seed), (particles, counts.shape[1])

    def step(spread, size=shape):
        """It leaves the mean of the exponential as it was."""
        return random.normal(-(spread**2) / 2, spread, size)

    on, size = np.zeros(shape, bool), np.zeros(shape, int)
    trend, level = np.zeros((particles, 1)), np.full(shape, p["beta_mu"])
    noise, stationary = random.normal(0, p["sigma_noise"], shape), -(p["sigma_noise"] ** 2) / 2
    wander = 0.98 * _on_grid(p["rho_time"] * SIZES, p["sigma_growth"])
    wander += 0.02 * _on_grid(p["rho_time"] * SIZES + 1.2, 1.2)
    any_size = np.exp(-0.4 * SIZES) / np.exp(-0.4 * SIZES).sum()
    found, baselines, log_likelihood = [], [], 0
    for count in counts:
        xi, pressure = SIZES[size], on @ links
        nearby = (on * xi) @ links / np.maximum(pressure, 1)
        onset = np.where(pressure > 0, 1 - (1 - p["p_contagion"]) ** pressure, p["p_spontaneous"])
        end = np.maximum(p["p_recovery"] * np.exp(-(xi - 1).clip(0)), p["p_fade"] * (size == 0))
        chance = random.random(shape)
        begins, lasts = ~on & (chance < onset), on & (chance >= end)
        first = _on_grid(p["log_size"] + p["rho_space"] * nearby[begins], p["sigma_lambda"])
        size[begins] = _chosen(0.98 * first + 0.02 * any_size, random)
        size[lasts], on = _chosen(wander[size[lasts]], random), begins | lasts

        trend, level = trend + step(p["sigma_trend"], trend.shape), level + step(p["sigma_level"])
        fresh = p["sigma_noise"] * np.sqrt(1 - p["rho_noise"] ** 2)
        noise = p["rho_noise"] * noise + random.normal(0, fresh, shape)
        usual = np.exp(trend + step(p["sigma_shock"], trend.shape) + level + noise + stationary)
        scatter = usual * (1 + p["clumping"] + (p["overdispersion"] - 2 * stationary) * usual)
        typical = np.maximum(p["deviations"] * np.sqrt(scatter), p["smallest"])
        added = on * typical * np.exp(SIZES[size])
        mean = usual + 0.04 * p["smallest"] * pressure + added
        extra = mean * (p["clumping"] + p["overdispersion"] * mean) + (0.28 * added) ** 2
        regular = stats.nbinom.pmf(count, mean**2 / extra, mean / (mean + extra))
        erratic = stats.geom.pmf(count + 1, 1 / (1 + mean))
        fits = regular + 0.01 * on * (erratic - regular)
        weight = fits.prod(axis=1)

        log_likelihood += np.log(weight.mean())
        weight /= weight.sum()
        found.append(weight @ on)
        baselines.append(np.average(usual, axis=0, weights=weight[:, None] / fits))
        kept = np.searchsorted(
            weight.cumsum(), (np.arange(particles) + random.random()) / particles
        )
        on, size, trend, level, noise = (
            each[kept.clip(max=particles - 1)] for each in (on, size, trend, level, noise)
        )
    return np.array(found), np.array(baselines), log_likelihood
