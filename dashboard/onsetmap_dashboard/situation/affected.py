"""Who a signal's cases are: by age, sex and any other group that the data keeps."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.special import chdtrc, xlogy

from onsetmap.alarms.history import open_cells
from onsetmap.alarms.signals import Signal
from onsetmap.data.reading.parsing.ages import age_span, names_a_sex, names_an_age
from onsetmap.data.strata import UNKNOWN_GROUP, Strata, shares_of
from onsetmap_dashboard.core import formatting

# With fewer cases than this outside alarms, a group's usual share is not known.
_FEWEST_USUAL = 20
_SIGNIFICANCE, _LEAST_ODDS_RATIO, _MOSTLY = 0.01, 2, 0.5

Groups = Float[np.ndarray, "group"]
RowMask = Bool[np.ndarray, "row"]


class Affected(NamedTuple):
    """A signal's cases by group.

    Attributes:
        groups: For each variable, the columns `group, observed, expected, population`. `expected`
            is the signal's own, in the shares that the whole map had outside alarms until then.
        pyramid: Cases by age (rows) and sex (columns), if the data has both.
        sentence: Which groups stand out. It gives no count.
    """

    groups: dict[str, pd.DataFrame]
    pyramid: pd.DataFrame | None
    sentence: str


class Finding(NamedTuple):
    """The groups that are above their usual share, and any of them that outdo the rest."""

    groups: str
    holds_most_excess: bool
    steepest: str | None


def who_is_affected(signal: Signal) -> Affected | None:
    """None if the data keeps no groups."""
    known, span, stream = signal.known, signal.span, signal.stream_index
    if (strata := known.data.strata) is None:
        return None
    cells = np.zeros(known.data.counts.values.shape[:2], bool)
    cells[span] = signal.cells
    unusual = open_cells(known.alarms, known.result.data)[: known.period + 1] | cells[:, :, None]
    unusual |= known.data.in_known_outbreak()
    inside = (strata.stream == stream) & cells[strata.period, strata.region]

    groups, findings = {}, []
    for variable, names in strata.groups.items():
        observed = _totals(strata, variable, inside)
        before = strata.usual_cases(variable, unusual)[span.start, stream]
        shares = shares_of(before) if before.sum() >= _FEWEST_USUAL else np.nan
        people = strata.population.get(variable)
        table = pd.DataFrame({"group": names, "observed": observed}).assign(
            expected=signal.expected * shares,
            population=np.nan if people is None else people[signal.regions].sum(axis=0),
        )
        groups[variable] = table[observed + before > 0].reset_index(drop=True)
        if before.sum() >= _FEWEST_USUAL:
            findings.append(
                _finding(variable, groups[variable], before[observed + before > 0], strata)
            )
    return Affected(groups, _pyramid(strata, inside), _sentence(findings))


def _totals(strata: Strata, variable: str, rows: RowMask) -> Groups:
    group = strata.group[list(strata.groups).index(variable)]
    return np.bincount(group[rows], strata.count[rows], len(strata.groups[variable])).clip(0)


def _finding(variable: str, table: pd.DataFrame, before: Groups, strata: Strata) -> Finding | None:
    observed, names = table["observed"].to_numpy(), list(table["group"])
    ordered = (len(names) - (UNKNOWN_GROUP in names)) * (variable in strata.ordered)
    if (run := _outstanding(observed, before, ordered)) is None:
        return None
    excess, within = (table["observed"] - table["expected"]).to_numpy(), names[run]
    core = _outstanding(observed[run], before[run], len(within))
    return Finding(
        f"{variable} {_label(within)}",
        excess[run].sum() > _MOSTLY * max(excess.sum(), 0),
        f"{variable} {_label(within[core])}" if core else None,
    )


def _outstanding(observed: Groups, before: Groups, ordered: int) -> slice | None:
    """The group, or run among the first `ordered`, that is furthest above its usual share."""
    if not observed.any() or not before.any():
        return None
    runs = [slice(group, group + 1) for group in range(len(observed))]
    runs += [slice(a, b) for a in range(ordered) for b in range(a + 2, ordered + 1)]
    now, then = (np.array([counts[run].sum() for run in runs]) for counts in (observed, before))
    cells = np.array([[now, observed.sum() - now], [then, before.sum() - then]])
    fitted = cells.sum(axis=0) * cells.sum(axis=1, keepdims=True) / cells.sum(axis=(0, 1))
    deviance = 2 * (xlogy(cells, cells) - xlogy(cells, fitted)).sum(axis=(0, 1))
    [[a, b], [c, d]] = cells + 0.5
    deviance = np.where(a * d >= _LEAST_ODDS_RATIO * b * c, np.maximum(deviance, 0), 0)
    if chdtrc(1, deviance.max()) * len(runs) > _SIGNIFICANCE:
        return None
    return runs[int(deviance.argmax())]


def _label(names: list[str]) -> str:
    """One group, or a run of adjacent ones."""
    first, last = age_span(names[0]), age_span(names[-1])
    if len(names) == 1 or not (first and last):
        return formatting.series(names, len(names))
    return f"{first[0]} and over" if names[-1].endswith("+") else f"{first[0]} to {last[1]}"


def _sentence(findings: list[Finding | None]) -> str:
    if not findings:
        return "There were too few cases before it to know each group's usual share."
    found = [each for each in findings if each]
    mostly, also = ([f.groups for f in found if f.holds_most_excess == x] for x in (True, False))
    steepest = [each.steepest for each in found if each.steepest]
    sentences = [
        f"Most of the extra cases are in {'; '.join(mostly)}." if mostly else "",
        f"More than the usual share are in {'; '.join(also)}." if also else "",
        f"The steepest rise is in {'; '.join(steepest)}." if steepest else "",
    ]
    return " ".join(filter(None, sentences)) or "No group has clearly more than its usual share."


def _pyramid(strata: Strata, rows: RowMask) -> pd.DataFrame | None:
    variables = list(strata.groups)
    age, sex = (next(filter(test, variables), None) for test in (names_an_age, names_a_sex))
    if age is None or sex is None:
        return None
    cases = np.zeros((len(strata.groups[age]), len(strata.groups[sex])))
    where = tuple(strata.group[variables.index(name)][rows] for name in (age, sex))
    np.add.at(cases, where, strata.count[rows])
    table = pd.DataFrame(cases.clip(0), list(strata.groups[age]), list(strata.groups[sex]))
    return table.loc[(table.index != UNKNOWN_GROUP) | table.any(axis=1), table.any(axis=0)]
