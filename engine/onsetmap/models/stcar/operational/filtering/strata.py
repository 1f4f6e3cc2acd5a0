"""Who an outbreak is in: everyone, or mostly one group or a run of adjacent ages."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from onsetmap.data.strata import UNKNOWN_GROUP, Strata
from onsetmap.models.stcar.operational.filtering.laws import FLOOR, ByRegion, BySize

ByGroup = Float[Array, "group region"]
ByHypothesis = Float[Array, "hypothesis region"]

EVERYONE = "all"
_P_EVERYONE = 0.6
# The share of such an outbreak's cases that fall in its groups on top of their usual share.
_FOCUS = 0.65
_LONGEST_RUN = 4
# The probability a period that an outbreak moves on to other groups.
_P_MOVES_ON = 0.02
# A region's own shares outweigh the map's once it has had this many quiet cases.
_PRIOR_CASES, _PRIOR_PAIRS = 100.0, 200.0
_MOST_LOG_RATIO = 25


class Hypotheses(NamedTuple):
    """The groups of all variables lie on one axis. The first hypothesis is everyone.

    Attributes:
        inside: The groups that each hypothesis names.
        compared: The groups of its variable, apart from the unknown one.
        same_variable: Which groups belong to the same variable.
    """

    inside: Float[np.ndarray, "hypothesis group"]
    compared: Float[np.ndarray, "hypothesis group"]
    same_variable: Float[np.ndarray, "group group"]
    prior: Float[np.ndarray, "hypothesis 1"]


class Mix(NamedTuple):
    """What has been learnt about the groups.

    Attributes:
        cases: Quiet cases, fading with the baseline's memory.
        excess: With `pairs`, the sums that estimate how alike the cases of one cell are.
        affected: The probability of each hypothesis, given an outbreak.
    """

    cases: ByGroup
    excess: Float[Array, "hypothesis 1"]
    pairs: Float[Array, "hypothesis 1"]
    affected: ByHypothesis


def list_groups(strata: Strata) -> list[tuple[str, str]]:
    return [(variable, group) for variable, own in strata.groups.items() for group in own]


def list_hypotheses(strata: Strata) -> tuple[list[tuple[str, str]], Hypotheses]:
    """Each hypothesis's variable and groups in words, and the same as arrays."""
    groups, names, weights = list_groups(strata), [(EVERYONE, EVERYONE)], []
    inside, compared = [[False] * len(groups)], [[False] * len(groups)]
    for variable, own in strata.groups.items():
        known = [group for group in own if group != UNKNOWN_GROUP]
        longest = _LONGEST_RUN if variable in strata.ordered else 1
        for length in range(1, min(longest, len(known) - 1) + 1):
            for first in range(len(known) - length + 1):
                run = known[first : first + length]
                names.append((variable, "|".join(run)))
                inside.append([v == variable and g in run for v, g in groups])
                compared.append([v == variable and g in known for v, g in groups])
                weights.append(1 / length)
    rest = (1 - _P_EVERYONE) * np.array(weights) / max(sum(weights), 1)
    same = [[a == b for a, _ in groups] for b, _ in groups]
    tables = inside, compared, same, np.append(1 - rest.sum(), rest)[:, None]
    return names, Hypotheses(*(np.array(table, np.float32) for table in tables))


def no_mix(hypotheses: Hypotheses, regions: int) -> Mix:
    cases, sums = np.zeros((hypotheses.inside.shape[1], regions), np.float32), 0 * hypotheses.prior
    return Mix(cases, sums, sums, hypotheses.prior + cases[0])  # type: ignore[arg-type]


def usual_cases(mix: Mix, hypotheses: Hypotheses) -> ByGroup:
    """Each region's quiet cases by group, with the map's shares added as a prior."""
    pooled = mix.cases.sum(axis=1, keepdims=True) + 0.5
    totals = hypotheses.same_variable @ pooled
    return mix.cases + jnp.minimum(totals, _PRIOR_CASES) * pooled / totals


def weighted_ratios(
    mix: Mix, hypotheses: Hypotheses, counts: ByGroup, part: BySize, is_new: BySize
) -> Float[Array, "hypothesis size region"]:
    """Each hypothesis's probability, times its likelihood ratio against the usual shares.

    Args:
        part: The share of the count that an outbreak of each size accounts for.
        is_new: The probability that it began in this period, so that nothing is known of it.
    """
    inside, total, share, behind = (each[:, None] for each in _split(mix, hypotheses, counts))
    alike = jnp.maximum(mix.excess, 0) / (mix.pairs + _PRIOR_PAIRS)
    # Cases that are alike, or shares that rest on few cases, count for less.
    worth = 1 / (1 + jnp.maximum(total - 1, 0) * (alike[:, None] + 1 / behind))
    log_ratio = inside * jnp.log(1 + _FOCUS * part * (1 / share - 1))
    log_ratio += (total - inside) * jnp.log(1 - _FOCUS * part)
    fresh = jnp.clip(is_new, _P_MOVES_ON, 1) * (hypotheses.prior - mix.affected)[:, None]
    return (mix.affected[:, None] + fresh) * jnp.exp((worth * log_ratio).clip(max=_MOST_LOG_RATIO))


def learnt_mix(
    mix: Mix,
    hypotheses: Hypotheses,
    counts: ByGroup,
    quiet: ByRegion,
    affected: ByHypothesis,
    kept: Array,
) -> Mix:
    inside, total, share, behind = _split(mix, hypotheses, counts)
    pairs = total * jnp.maximum(total - 1, 0)
    squares = (inside - total * share) ** 2 / (share * (1 - share))
    # Without the cap, the one cell of a small cluster would count for more than all the rest.
    excess = jnp.minimum(squares - total - pairs / behind, pairs)
    weight, affected = quiet / jnp.maximum(total, 1), affected + FLOOR**2 * hypotheses.prior
    return Mix(
        kept * mix.cases + quiet * counts,
        kept * mix.excess + (weight * excess * (total > 1)).sum(axis=1, keepdims=True),
        kept * mix.pairs + (weight * pairs).sum(axis=1, keepdims=True),
        affected / affected.sum(axis=0),
    )


def _split(mix: Mix, hypotheses: Hypotheses, counts: ByGroup) -> tuple[ByHypothesis, ...]:
    """The cases inside the groups and in all, their usual share, and the cases behind it."""
    usual = usual_cases(mix, hypotheses)
    behind = jnp.maximum(hypotheses.compared @ usual, 1e-9)
    share = jnp.clip(hypotheses.inside @ usual / behind, 1e-6, 1 - 1e-6)
    return hypotheses.inside @ counts, hypotheses.compared @ counts, share, behind
