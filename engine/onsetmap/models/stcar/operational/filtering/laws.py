"""The hidden states, the moves between them, and the law of a count in each.

The filter applies these laws to probabilities. The simulator applies them to one drawn state.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.models.stcar.inference.numeric import Numeric

ByRegion = Float[Numeric, "region"]
ByState = Float[Numeric, "state region"]
BySize = Float[Numeric, "size region"]
Stacked = Float[Numeric, "... region"]

# No probability falls below this. Its cube still fits in single precision.
FLOOR = 1e-12

# In a dip, reports fall to one of these shares of the baseline.
DIP_SHARES = np.array([0.7, 0.5, 0.33, 0.18, 0.07], np.float32)
# The values of ξ, an outbreak's log size relative to the typical one.
LOG_SIZES = (-1.7 + 0.6 * np.arange(18)).astype(np.float32)
# A steady outbreak passes through this many stages, and then becomes a raised level.
STAGES = 5

# The states: quiet at the usual level or at a shifted one; reports that dip, are held back for a
# batch, are out, or catch up; an outbreak of each size on the grid; and an outbreak whose size
# moves smoothly: it drifts, or it is steady and in one of its stages.
USUAL, SHIFTED, DIPS = 0, 1, slice(2, 2 + len(DIP_SHARES))
HELD, OUT, CATCH_UP = range(DIPS.stop, DIPS.stop + 3)
SIZES = slice(CATCH_UP + 1, CATCH_UP + 1 + len(LOG_SIZES))
DRIFTING, SMOOTH = SIZES.stop, slice(SIZES.stop, SIZES.stop + 1 + STAGES)
QUIET, SHORT, IRREGULAR = slice(0, 2), slice(2, CATCH_UP), slice(2, SIZES.start)
CALM, OUTBREAK = slice(0, SIZES.start), slice(SIZES.start, SMOOTH.stop)
# The filter keeps one belief about the baseline for each of these kinds of state.
KINDS = (slice(0, 1), slice(1, 2), IRREGULAR, OUTBREAK)
KIND_OF = np.repeat(np.arange(len(KINDS)), [kind.stop - kind.start for kind in KINDS])
# The share of the baseline that is reported in each state.
SHARE = np.concatenate([[1, 1], DIP_SHARES, [1e-5, 1e-5], np.ones(SMOOTH.stop - CATCH_UP)])
SHARE = SHARE.astype(np.float32)[:, None]

# Relative deviations: of an outbreak's cases, a dip's depth, a catch-up, and a return from a shift.
SIZE_NOISE, DIP_NOISE, CATCH_UP_NOISE, RETURN_NOISE = 0.28, 0.2, 0.35, 0.08
# Each neighbour in outbreak adds stray cases: this share of the smallest typical outbreak.
STRAY = 0.04
# In an outbreak, a report is erratic with this probability: a geometric count with the same mean.
P_ERRATIC = 0.01
# An outbreak on the grid is this many times likelier to turn steady than to start drifting.
STEADIES = 6
# A dip goes on, stays as a shifted level, or is caught up with these probabilities. Else it ends.
DIP_LASTS, DIP_STAYS, DIP_CATCHES_UP = 0.35, 0.15, 0.2
HELD_LASTS, OUT_LASTS = 0.55, 0.8
# A region follows the map's total with this probability: in short reports, out of them, and out of
# a wave.
FOLLOWS_MAP = 0.8
# An outbreak's ξ sometimes leaps up by about this much, and a new one is sometimes of any size.
P_LEAP, LEAP, P_ANY_SIZE = 0.02, 1.2, 0.02

_SIZES = LOG_SIZES[:, None]
_ANY_SIZE = np.exp(-0.4 * _SIZES) / np.exp(-0.4 * _SIZES).sum()


class Parameters(NamedTuple):
    """`parameters.py` describes those up to `sigma_shock`. The settings fix the rest.

    Attributes:
        p_dip: The probability that a quiet region's reports dip.
        p_return: The probability that a shifted level goes back.
        p_settle: The probability of each move between the grid, drifting and steady.
        sigma_drift: How far a drifting outbreak's log size moves in a period.
        p_fade: The least probability that the smallest outbreak ends.
        deviations: With `smallest`, the size of the typical outbreak.
        warm_up: How many counts a region needs before it can dip or be in outbreak.
        raised_for: After this many periods a raised level counts as usual.
        lowered_for: The same for a lowered level, which can then no longer return.
    """

    p_spontaneous: ByRegion
    p_contagion: ByRegion
    p_recovery: ByRegion
    p_cluster: ByRegion
    log_size: ByRegion
    sigma_lambda: ByRegion
    rho_space: ByRegion
    rho_time: ByRegion
    sigma_growth: ByRegion
    clumping: ByRegion
    overdispersion: ByRegion
    sigma_scatter: ByRegion
    sigma_noise: ByRegion
    rho_noise: ByRegion
    sigma_level: ByRegion
    p_batch: ByRegion
    p_outage: ByRegion
    sigma_trend: ByRegion
    sigma_shock: ByRegion
    p_dip: ByRegion
    p_return: ByRegion
    p_settle: ByRegion
    sigma_drift: ByRegion
    p_fade: ByRegion
    deviations: ByRegion
    smallest: ByRegion
    warm_up: ByRegion
    raised_for: ByRegion
    lowered_for: ByRegion


class Given(NamedTuple):
    """What is known of one period, apart from the hidden states.

    Attributes:
        lower: With `upper`, the bounds of each count: equal unless suppressed, NaN if missing.
        share: The share of the final count that should be known by now.
        teaches: 0 in a known outbreak, whose counts must not move the baseline.
        offset: The log of the denominator, plus the covariates' effects and the map's trend.
        offset_variance: The variance of the map's trend.
        rhythm: The weekday's and holiday's factor, which applies to an outbreak's cases too.
        size_offset: The covariates' effect on a new outbreak's ξ.
        map_short: The probability that the map's total is short of reports.
        map_shift: The lasting shift in the total's log level. `offset` includes it.
        map_deficit: The share of the total's cases that is missing, by a dip or by a lasting fall.
        map_quiet: The probability that a move which the regions share is their baseline's.
        map_wave: The probability that the total is in outbreak or raised.
        tick: 1 in the periods when steady outbreaks move on to their next stage.
    """

    lower: ByRegion
    upper: ByRegion
    share: ByRegion
    share_variance: ByRegion
    teaches: ByRegion
    offset: ByRegion
    offset_variance: ByRegion
    rhythm: ByRegion
    size_offset: ByRegion
    map_short: ByRegion
    map_shift: ByRegion
    map_deficit: ByRegion
    map_quiet: ByRegion
    map_wave: ByRegion
    tick: ByRegion


class Moves(NamedTuple):
    """The next period's states, and the ways in which they are reached.

    Attributes:
        flows: The probability of each kind of state, by the source of its baseline: one of the
            four kinds, a dip that stayed, a steady outbreak that matured, or a return.
        onsets: The part of each size's probability that is a new outbreak.
        settling: The probability that an outbreak of each size starts to drift.
        steadying: The probability that a drifting outbreak turns steady.
        still_short: The probability that reports were short, and have not been made up for.
    """

    states: ByState
    flows: Float[Array, "kind source region"]
    onsets: BySize
    settling: BySize
    steadying: ByRegion
    still_short: ByRegion


def on_grid(centre: Stacked, spread: Stacked | float) -> BySize:
    """A normal distribution of ξ, on the grid of sizes."""
    inside = jnp.clip(centre, LOG_SIZES[0], LOG_SIZES[-1])
    weight = jnp.exp(-0.5 * ((_SIZES - inside) / jnp.maximum(spread, 0.08)) ** 2)
    return weight / weight.sum(axis=0)


def next_size(p: Parameters) -> Float[Array, "to from"]:
    centre = p.rho_time[0] * LOG_SIZES
    return (1 - P_LEAP) * on_grid(centre, p.sigma_growth[0]) + P_LEAP * on_grid(centre + LEAP, LEAP)


def first_size(nearby: ByRegion, given: Given, p: Parameters) -> BySize:
    """A new outbreak's ξ, given the mean ξ of the neighbours that are in outbreak."""
    usual = on_grid(p.log_size + p.rho_space * nearby + given.size_offset, p.sigma_lambda)
    return (1 - P_ANY_SIZE) * usual + P_ANY_SIZE * _ANY_SIZE


def end_probability(log_size: Stacked, wave_over: ByRegion, p: Parameters) -> Stacked:
    """An outbreak of many times the typical size fades before it ends. The smallest end sooner."""
    at_once = jnp.exp(-jnp.maximum(log_size - 1, 0))
    own = jnp.maximum(p.p_recovery * at_once, p.p_fade * (log_size < LOG_SIZES[1]))
    return own + (1 - own) * FOLLOWS_MAP * wave_over


def moved(
    states: ByState,
    shifted: Float[Array, "kind region"],
    onset: ByRegion,
    first: BySize,
    smooth_size: ByRegion,
    is_ready: ByRegion,
    map_back: ByRegion,
    wave_over: ByRegion,
    can_return: ByRegion,
    growth: Float[Array, "to from"],
    given: Given,
    p: Parameters,
) -> Moves:
    """Move the states on by one period.

    Args:
        shifted: The probability of a shifted level in each kind of state. A dip or an outbreak
            ends at the level where it began.
        onset: With `first`, the probability that an outbreak begins, and its size.
        map_back: The share of the total's deficit that has just gone.
        wave_over: The probability that the total's wave has just ended.
        can_return: 0 once a fall has lasted so long that the old level is forgotten.
        smooth_size: The ξ of an outbreak that is drifting or steady.
    """
    starting = onset * jnp.stack([states[kind].sum(axis=0) for kind in KINDS[:3]])
    calm = states[CALM] * (1 - onset)

    # Reports fall short, and then recover, catch up or stay down.
    shared = FOLLOWS_MAP * given.map_short / (SHORT.stop - SHORT.start)
    own = jnp.stack([*[p.p_dip / len(DIP_SHARES)] * len(DIP_SHARES), p.p_batch, p.p_outage])
    falls = is_open(is_ready)[SHORT] * (own + shared - own * FOLLOWS_MAP * given.map_short)
    falling = calm[QUIET] * falls.sum(axis=0)
    usual, away = calm[QUIET] - falling
    follows = FOLLOWS_MAP * map_back
    following = follows * calm[SHORT].sum(axis=0)
    waiting = FOLLOWS_MAP * given.map_short * (1 - follows) * calm[SHORT]
    calm = calm.at[SHORT].multiply(1 - follows).at[SHORT].add(-waiting)
    dipped = calm[DIPS].sum(axis=0)
    lasting = waiting + jnp.concatenate(
        [
            DIP_LASTS * (calm[DIPS] + dipped / len(DIP_SHARES)) / 2,
            jnp.stack([HELD_LASTS * calm[HELD], OUT_LASTS * calm[OUT]]),
        ]
    )
    out_ends = (1 - OUT_LASTS) / 2 * calm[OUT]
    catch_up = DIP_CATCHES_UP * dipped + (1 - HELD_LASTS) * calm[HELD] + out_ends + following / 2
    still_short, staying = lasting.sum(axis=0) + catch_up, DIP_STAYS * dipped
    recovering = (1 - DIP_LASTS - DIP_STAYS - DIP_CATCHES_UP) * dipped + out_ends + calm[CATCH_UP]
    recovering += following / 2

    # An outbreak ends, or changes its size or its kind. A steady one ages, and at last matures.
    grid_ends = states[SIZES] * end_probability(_SIZES, wave_over, p)
    smooth_ends = states[SMOOTH] * end_probability(smooth_size, wave_over, p)
    grid, smooth = states[SIZES] - grid_ends, states[SMOOTH] - smooth_ends
    ending, onsets = grid_ends.sum(axis=0) + smooth_ends.sum(axis=0), first * starting.sum(axis=0)
    settling, steadying = grid * p.p_settle, smooth[0] * p.p_settle
    moving = (
        grid
        - (1 + STEADIES) * settling
        + on_grid(smooth_size, 0.4) * smooth.sum(axis=0) * p.p_settle
    )
    smooth = smooth * (1 - p.p_settle)
    maturing, entering = given.tick * smooth[-1], settling.sum(axis=0)
    smooth = (
        aged(smooth, given.tick)
        .at[:2]
        .add(jnp.stack([entering - steadying, STEADIES * entering + steadying]))
    )
    continuing = moving.sum(axis=0) + smooth.sum(axis=0)

    none = jnp.zeros_like(onset)
    back = away * can_return * (p.p_return + follows * (1 - p.p_return))
    to_shifted = recovering * shifted[2], ending * shifted[3]
    to_usual = recovering - to_shifted[0], ending - to_shifted[1]
    flows = jnp.array(
        [
            [usual, none, *to_usual, none, none, back],
            [none, away - back, *to_shifted, staying, maturing, none],
            [*falling, still_short, none, none, none, none],
            [*starting, continuing, none, none, none],
        ]
    )
    after = (
        flows[QUIET].sum(axis=1),
        lasting + falls * calm[QUIET].sum(axis=0),
        catch_up[None],
        growth @ moving + onsets,
        smooth,
    )
    # Rounding can leave a difference just below zero.
    return Moves(
        jnp.concatenate(after).clip(0), flows.clip(0), onsets, settling, steadying, still_short
    )


def is_open(is_ready: ByRegion) -> ByState:
    """The states that a region can be in. Only an outage shows before its baseline is known."""
    always = np.isin(np.arange(SMOOTH.stop), (USUAL, SHIFTED, OUT, CATCH_UP))
    return jnp.where(always[:, None], 1, is_ready)


def aged(smooth: Stacked, tick: ByRegion) -> Stacked:
    """At a tick, the steady rows move on by one stage. The drifting row stays."""
    later = jnp.concatenate([smooth[:1], jnp.zeros_like(smooth[:1]), smooth[1:-1]])
    return jnp.where(tick > 0, later, smooth)


def extra_variance(mean: Stacked, scatter: ByRegion, p: Parameters) -> Stacked:
    """What a count's variance has beyond Poisson's, around a known mean."""
    return scatter * mean * (p.clumping + p.overdispersion * mean)


def typical_outbreak(
    baseline: ByRegion, scatter: ByRegion, given: Given, p: Parameters
) -> ByRegion:
    """The unit c: the cases that an outbreak with ξ = 0 adds to this baseline."""
    mean = baseline / given.rhythm
    variance = mean + extra_variance(mean, scatter, p) + (p.sigma_noise * mean) ** 2
    return given.rhythm * jnp.maximum(p.deviations * jnp.sqrt(variance), p.smallest)


def count_moments(
    baseline: ByState,
    typical: ByRegion,
    smooth: Stacked,
    owed: ByRegion,
    stray: ByRegion,
    scatter: ByRegion,
    p: Parameters,
) -> tuple[ByState, ByState]:
    """The final count's mean in each state, and its variance beyond Poisson's."""
    none = jnp.zeros_like(baseline[:CATCH_UP])
    added = jnp.concatenate([none, owed[None], np.exp(_SIZES) * typical, smooth])
    fixed, is_smooth = np.zeros((2, *SHARE.shape), np.float32)
    fixed[CATCH_UP], fixed[SIZES], is_smooth[SMOOTH] = CATCH_UP_NOISE, SIZE_NOISE, 1
    noise = fixed + is_smooth * p.sigma_noise / 2
    rough = (noise * added) ** 2 + (DIP_NOISE * (SHARE < 1) * SHARE * baseline) ** 2
    mean = SHARE * (baseline + stray) + added
    return mean, extra_variance(mean, scatter, p) + rough


def thinned(mean: Stacked, extra: Stacked, given: Given) -> tuple[Stacked, Stacked]:
    """The same for the part of the count that is known so far."""
    return given.share * mean, given.share**2 * extra + given.share_variance * (mean**2 + extra)


def shape_of(mean: Stacked, extra: Stacked) -> Stacked:
    """The negative binomial's shape, which is large for a Poisson count."""
    return 1 / (extra / mean / mean + 1e-6)


def log_probability(count: Stacked, mean: Stacked, shape: Stacked | float) -> Stacked:
    """The negative binomial's, to 0.003. In this form it keeps its precision for huge counts."""
    both, cases = count + shape, jnp.maximum(count, FLOOR)
    deviance = both * _log_ratio(both, mean + shape, count - mean)
    deviance -= count * _log_ratio(cases, mean, cases - mean)
    stirling = (shape / both) ** 2 * _stirling(both) / _stirling(shape) / _stirling(count)
    return deviance + 0.5 * jnp.log(stirling / (2 * np.pi))


def _stirling(x: Stacked | float) -> Stacked:
    """The s for which x! = xˣ e⁻ˣ √(2πs). It is exact at 0, and far cheaper than a log gamma."""
    return jnp.asarray(x + 1 / 6 + (x - 0.0134866) / (47.8 * x * (x + 1) + 1.79541))


def _log_ratio(above: Stacked, below: Stacked, gap: Stacked) -> Stacked:
    t = gap / (above + below)
    near = 2 * t * (1 + t * t * (1 / 3 + t * t * (1 / 5 + t * t / 7)))
    return jnp.where(t * t < 0.02, near, jnp.log(above / below))
