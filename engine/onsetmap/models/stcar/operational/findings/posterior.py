"""The parameters' posterior at the latest refresh, beside their priors."""

import numpy as np
from scipy.special import expit

from onsetmap.errors import listing
from onsetmap.models.interface import Progress
from onsetmap.models.stcar.diagnostics import Diagnosis, check, parameter_tables
from onsetmap.models.stcar.operational.filtering.laws import Parameters
from onsetmap.models.stcar.operational.parameters import MAP_NAMES, follows_trend
from onsetmap.models.stcar.operational.run import Run
from onsetmap.models.stcar.parameters import Space
from onsetmap.results.result import Check, Result

# Each parameter's draws lie at evenly spaced quantiles, so few are needed.
_QUANTILES = (np.arange(250) + 0.5) / 250
# A marginal is summed over these multiples of its deviation.
_GRID = np.linspace(-10, 10, 401)[:, None]
# A mode this near its upper bound, as a share of the range, is piled against it.
_PILED = 0.05
# Laplace's mode must lie within this many posterior deviations of NUTS's mean.
_MOST_APART = 1.0
_MOST_R_HAT = 1.1


def posterior(
    run: Run, previous: Result | None, progress: Progress
) -> tuple[Diagnosis, dict[str, np.ndarray]]:
    """The tables and checks, and the draws to keep if they were costly."""
    random, estimate = np.random.default_rng([run.seed, 4]), run.estimate
    total, regional, _ = run.filters.specifications
    state = _sampled(run, previous, progress) if run.settings.inference == "nuts" else {}
    found, apart = [], []
    for index, specification in enumerate((total, regional)):
        space, mode = specification.space, estimate.modes[index]
        if (free := state.get(f"nuts/{index}")) is None:
            free = laplace_draws(space, mode, estimate.covariances[index], random)[None]
        prior = laplace_draws(space, space.location, np.diag(space.spread**2), random)
        prior = np.resize(prior, free.shape)
        pairs = zip(
            *(np.moveaxis(space.values(each), -1, 0) for each in (free, prior)), strict=True
        )
        found.append(dict(zip(specification.priors, pairs, strict=True)))
        gaps = np.abs(free.mean(axis=(0, 1)) - mode) / free.std(axis=(0, 1))
        apart += np.array(list(specification.priors))[gaps > _MOST_APART].tolist()

    pins = {name: value for name, value in regional.pins.items() if name != "sigma_trend"}
    known = {n: pair for n, pair in found[0].items() if n.startswith("mu_")} | found[1]
    for own, name in MAP_NAMES.items():
        known |= {name: found[0][own]} if own in found[0] else {}
        pins |= {name: total.pins[own]} if own in total.pins else {}
        pins |= {} if follows_trend(run.data, run.settings) else {name: 0.0}
    listed = Parameters._fields[: Parameters._fields.index("sigma_shock") + 1]
    names = [*listed, "sigma_swing", *run.design.outbreak.names, *run.design.baseline.names]
    unused = (np.zeros((1, 1)),) * 2
    parameters, draws = parameter_tables({name: known.get(name, unused) for name in names}, pins)
    checks = [_bounds_check(run)]
    if state:
        checks += _sampler_checks(float(parameters["r_hat"].max()), apart)
    return Diagnosis({"parameters": parameters, "draws": draws}, tuple(checks)), state


def laplace_draws(
    space: Space, mode: np.ndarray, covariance: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draws on the free scale, with the correlations of Laplace's normal.

    Counts cannot tell a small variance from a smaller one, so a likelihood is nearer to normal on
    its parameter's own scale. Each marginal is that normal, times the prior.
    """
    variance, share = np.diag(covariance), expit(mode)
    free, prior = mode + _GRID * np.sqrt(variance), space.spread**-2.0
    away = np.where(space.bounded, (expit(free) - share) / (share * (1 - share)), free - mode)
    slope, curvature = prior * (mode - space.location), (1 / variance - prior).clip(0)
    log_density = slope * away - (curvature * away**2 + prior * (free - space.location) ** 2) / 2
    density = np.exp(log_density - log_density.max(axis=0))
    below = (density.cumsum(axis=0) - density / 2) / density.sum(axis=0)
    drawn = random.standard_normal((len(_QUANTILES), len(mode))) @ np.linalg.cholesky(covariance).T
    ranks = _QUANTILES[drawn.argsort(axis=0).argsort(axis=0)]
    marginals = [np.interp(*each) for each in zip(ranks.T, below.T, free.T, strict=True)]
    return np.reshape(marginals, ranks.T.shape).T


def _sampled(run: Run, previous: Result | None, progress: Progress) -> dict[str, np.ndarray]:
    """NUTS's draws for the total and the regions. They change only at a refresh."""
    from onsetmap.models.stcar.operational.model import Normal, nuts

    estimate, settings = run.estimate, run.settings
    if previous and run.restored > estimate.morning:
        return {name: array for name, array in previous.state.items() if name.startswith("nuts/")}
    lessons = run.filters.lessons(
        run.taught(int(estimate.morning)), estimate.rates, estimate.modes.total
    )
    state = {}
    for index, lesson in enumerate(lessons[:2]):
        if lesson.specification.priors:
            state[f"nuts/{index}"] = nuts(
                lesson.specification.space,
                lesson.terms,
                Normal(estimate.modes[index], estimate.covariances[index]),
                (settings.chains, settings.warmup, settings.draws),
                run.seed,
                lambda done, part=index: progress(0.05 + 0.45 * (part + done), "Sampling by NUTS"),  # type: ignore[misc]
            )
    return state


def _sampler_checks(r_hat: float, apart: list[str]) -> list[Check]:
    return [
        check(
            "The chains agree",
            r_hat <= _MOST_R_HAT,
            f"The largest R-hat is {r_hat:.2f}.",
            f"The sampler has not settled: the largest R-hat is {r_hat:.2f}. "
            "Raise stcar.warmup and stcar.draws.",
        ),
        check(
            "Laplace's method agrees with NUTS",
            not apart,
            "The values that the scores use lie within one deviation of the posterior means.",
            f"The scores use values of {listing(apart)} that lie over one deviation from the "
            "posterior means, so probabilities may be too sure.",
        ),
    ]


def _bounds_check(run: Run) -> Check:
    """No noise, noise that carries over in full, and small or steady outbreaks are harmless."""
    specification, share = run.filters.specifications.regional, expit(run.estimate.modes.regional)
    names = np.array(list(specification.priors))
    matters = specification.space.bounded & ~np.isin(names, ("rho_time", "rho_noise"))
    piled = names[matters & (share > 1 - _PILED)]
    return check(
        "No parameter is against its bound",
        not len(piled),
        "The counts place every parameter inside its range.",
        f"The counts push {listing(piled.tolist())} against a bound, so they vary in a way that "
        "the model does not allow. For a baseline that moves quickly, try stcar.season or a "
        "shorter stcar.memory; for outbreaks of another size, stcar.outbreak_deviations.",
    )
