"""Who an outbreak is in: everyone, or mostly one group or a run of adjacent ages."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from onsetmap.data.strata import UNKNOWN_GROUP, Strata
from onsetmap.models.stcar.operational.filtering.likelihood import ByRegion

ByGroup = Float[np.ndarray, "group region"]
ByHypothesis = Float[np.ndarray, "hypothesis region"]

EVERYONE = "all"
_P_EVERYONE = 0.6
# The share of such an outbreak's cases that fall in its groups on top of their usual share.
_FOCUS = 0.65
_LONGEST_RUN = 4
# The probability a period that an outbreak moves on to other groups.
_P_MOVES_ON = 0.02
# A region's own shares outweigh the map's once it has had this many quiet cases.
_PRIOR_CASES = 100.0
_PRIOR_PAIRS = 200.0


class Hypotheses(NamedTuple):
    """The groups of all variables lie on one axis. The first hypothesis is everyone.

    Attributes:
        inside: The groups that each hypothesis names.
        compared: The groups of its variable, apart from the unknown one.
        same_variable: Which groups belong to the same variable.
    """

    groups: tuple[tuple[str, str], ...]
    names: tuple[tuple[str, str], ...]
    inside: Float[np.ndarray, "hypothesis group"]
    compared: Float[np.ndarray, "hypothesis group"]
    same_variable: Bool[np.ndarray, "group group"]
    prior: Float[np.ndarray, "hypothesis 1"]


class Mix(NamedTuple):
    """What has been learnt about the groups.

    Attributes:
        cases: Quiet cases, fading with the baseline's memory.
        excess: With `pairs`, the sums that estimate how alike the cases of one cell are.
        affected: The probability of each hypothesis, given an outbreak.
    """

    cases: ByGroup
    excess: Float[np.ndarray, "hypothesis"]
    pairs: Float[np.ndarray, "hypothesis"]
    affected: ByHypothesis


def list_hypotheses(strata: Strata | None) -> Hypotheses:
    """Without strata there are no groups, and only everyone can be affected."""
    variables = dict(strata.groups) if strata else {}
    groups = [(variable, group) for variable, own in variables.items() for group in own]
    names, inside, compared = [(EVERYONE, EVERYONE)], [np.zeros(len(groups))], [[0] * len(groups)]
    weights = []
    for variable, own in variables.items():
        known = [group for group in own if group != UNKNOWN_GROUP]
        longest = _LONGEST_RUN if strata and variable in strata.ordered else 1
        for length in range(1, min(longest, len(known) - 1) + 1):
            for first in range(len(known) - length + 1):
                run = known[first : first + length]
                names.append((variable, "|".join(run)))
                inside.append(np.array([v == variable and g in run for v, g in groups]))
                compared.append([v == variable and g in known for v, g in groups])
                weights.append(1 / length)
    rest = (1 - _P_EVERYONE) * np.array(weights) / max(sum(weights), 1)
    return Hypotheses(
        tuple(groups),
        tuple(names),
        np.array(inside, float),
        np.array(compared, float),
        np.array([[a == b for a, _ in groups] for b, _ in groups], bool).reshape(2 * [len(groups)]),
        np.append(1 - rest.sum(), rest)[:, None],
    )


def no_mix(hypotheses: Hypotheses, regions: int) -> Mix:
    sums, cases = np.zeros(len(hypotheses.names)), np.zeros((len(hypotheses.groups), regions))
    return Mix(cases, sums, sums, np.repeat(hypotheses.prior, regions, axis=1))


def usual_cases(mix: Mix, hypotheses: Hypotheses) -> ByGroup:
    """Each region's quiet cases by group, with the map's shares added as a prior."""
    pooled = mix.cases.sum(axis=1) + 0.5
    totals = hypotheses.same_variable @ pooled
    return mix.cases + (np.minimum(totals, _PRIOR_CASES) * pooled / totals)[:, None]


def weighted_ratios(
    mix: Mix,
    hypotheses: Hypotheses,
    counts: ByGroup,
    part: Float[np.ndarray, "size region"],
    is_new: Float[np.ndarray, "size region"],
) -> Float[np.ndarray, "hypothesis size region"]:
    """Each hypothesis's probability, times its likelihood ratio against the usual shares.

    Args:
        part: The share of the count that an outbreak of each size accounts for.
        is_new: The probability that it began in this period, so that nothing is known of it.
    """
    inside, total, share, behind = _split(mix, hypotheses, counts)
    alike = np.maximum(mix.excess, 0) / (mix.pairs + _PRIOR_PAIRS)
    # Cases that are alike, or shares that rest on few cases, count for less.
    worth = 1 / (1 + np.maximum(total - 1, 0) * (alike[:, None] + 1 / behind))
    fresh = np.clip(is_new, _P_MOVES_ON, 1)
    ratios = mix.affected[:, None] + fresh * (hypotheses.prior - mix.affected)[:, None]
    cased = np.flatnonzero(counts.any(axis=0))
    worth, inside, total, share = (each[:, None, cased] for each in (worth, inside, total, share))
    focused = _FOCUS * part[:, cased]
    log_ratio = worth * inside * np.log1p(focused * (1 / share - 1))
    log_ratio += worth * (total - inside) * np.log1p(-focused)
    ratios[:, :, cased] *= np.exp(np.clip(log_ratio, -100, 100))
    return ratios


def learnt_mix(
    mix: Mix, hypotheses: Hypotheses, counts: ByGroup, quiet: ByRegion, memory: int
) -> Mix:
    inside, total, share, behind = _split(mix, hypotheses, counts)
    pairs = total * np.maximum(total - 1, 0)
    squares = (inside - total * share) ** 2 / (share * (1 - share))
    # Without the cap, the one cell of a small cluster would count for more than all the rest.
    excess = np.minimum(squares - total - pairs / behind, pairs)
    weight, kept = quiet / np.maximum(total, 1), 1 - 1 / memory
    return Mix(
        kept * mix.cases + quiet * counts,
        kept * mix.excess + (weight * excess * (total > 1)).sum(axis=1),
        kept * mix.pairs + (weight * pairs).sum(axis=1),
        mix.affected,
    )


def _split(mix: Mix, hypotheses: Hypotheses, counts: ByGroup) -> tuple[ByHypothesis, ...]:
    """The cases inside the groups and in all, their usual share, and the cases behind it."""
    usual = usual_cases(mix, hypotheses)
    behind = np.maximum(hypotheses.compared @ usual, 1e-9)
    share = np.clip(hypotheses.inside @ usual / behind, 1e-6, 1 - 1e-6)
    return hypotheses.inside @ counts, hypotheses.compared @ counts, share, behind
