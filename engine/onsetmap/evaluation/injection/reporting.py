"""Giving simulated cases a report date and a group, where the data keep those."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from onsetmap.data.dataset import Dataset
from onsetmap.data.sparse import Rows
from onsetmap.data.strata import UNKNOWN_GROUP, Strata
from onsetmap.data.triangle import Triangle
from onsetmap.errors import InputError, suggestion

Shares = Float[np.ndarray, "delay"]
Added = Int[np.ndarray, "period region stream"]

NO_ROWS = np.zeros(0, np.int32)


def geometric_delays(mean: float) -> Shares:
    """Return the share of cases that is reported after each delay, for a given mean."""
    shares = (mean / (1 + mean)) ** np.arange(int(8 * mean) + 8)
    return shares / shares.sum()


def usual_delays(data: Dataset) -> Shares:
    """Return the delays of the data's own reports. Recent dates, still incomplete, are left out."""
    if (triangle := data.triangle) is None:
        return np.ones(1)
    settled = (triangle.since + len(data.calendar)) // 2
    rows = triangle.is_watched & (triangle.period <= settled)
    cases = np.bincount(triangle.delay[rows], triangle.count[rows], 1).clip(0)
    return cases / cases.sum() if cases.any() else np.ones(1)


def reported_late(
    cases: Int[np.ndarray, "day region"], delays: Shares, rng: np.random.Generator
) -> Int[np.ndarray, "day region"]:
    """Move cases to the day of their report, for data that are dated by it."""
    moved = np.zeros((len(cases) + len(delays), cases.shape[1]), np.int64)
    day, region = np.nonzero(cases)
    later = day[:, None] + np.arange(len(delays))
    np.add.at(moved, (later, region[:, None]), rng.multinomial(cases[day, region], delays))
    return moved[: len(cases)]


def named_groups(data: Dataset, stratum: str) -> list[str]:
    """Expand `age` to every `age=GROUP`, and check `age=GROUP`."""
    if data.strata is None:
        raise InputError(f"{data.name} keeps no groups. Set data.strata, or remove the stratum.")
    variable, _, group = stratum.partition("=")
    if variable not in data.strata.groups:
        raise InputError(f"There is no {variable!r}. {suggestion(variable, data.strata.groups)}")
    groups = [name for name in data.strata.groups[variable] if name != UNKNOWN_GROUP]
    if group and group not in groups:
        raise InputError(f"There is no group {group!r} of {variable}. {suggestion(group, groups)}")
    return [f"{variable}={name}" for name in ([group] if group else groups)]


def with_cases(
    data: Dataset,
    added: Added,
    delays: Shares,
    rng: np.random.Generator,
    like: Strata | None = None,
    stratum: str = "",
) -> Dataset:
    """Add cases to the counts, the triangle and the strata. Those not yet reported are dropped.

    Args:
        like: The cases whose mix of groups the new ones take. By default, the data's own.
        stratum: Like `age=5-14`, to put every new case in that group.
    """
    values = data.counts.values
    cells = np.nonzero(np.where(np.isnan(values), 0, added))
    row, delay, count = _divided(added[cells], delays if data.triangle else np.ones(1), rng)
    known = cells[0][row] + delay < len(values)
    period, region, stream = (index[row[known]] for index in cells)
    new = [period + delay[known], period, region, stream, count[known]]
    values = values.copy()
    np.add.at(values, (period, region, stream), count[known])
    triangle, strata = data.triangle, data.strata
    if triangle:
        old = (triangle.reported, triangle.period, triangle.region, triangle.stream, triangle.count)
        triangle = triangle.with_rows(*map(np.append, old, new))
        values = triangle.totals(values)
    if strata:
        strata = _with_groups(strata, new, like or strata, stratum, rng)
    counts = replace(data.counts, values=values)
    return replace(data, counts=counts, triangle=triangle, strata=strata, simulated=True)


def _divided(count: Rows, shares: np.ndarray, rng: np.random.Generator) -> tuple[Rows, Rows, Rows]:
    """Share out each row's cases, and return the row, part and count of each piece."""
    pieces = rng.multinomial(count, shares)
    row, part = np.nonzero(pieces)
    return row, part, pieces[row, part]


def _with_groups(
    strata: Strata, new: list[Rows], like: Strata, stratum: str, rng: np.random.Generator
) -> Strata:
    sizes = [len(groups) for groups in strata.groups.values()]
    usual = np.zeros((1 + max(like.stream.max(initial=0), new[3].max(initial=0)), *sizes))
    np.add.at(usual, (like.stream, *like.group), like.count)
    # The small constant gives a group that has had no case some mix of the other variables.
    usual = usual.clip(0) + 1e-6
    if stratum:
        variable, _, name = stratum.partition("=")
        by_group = np.moveaxis(usual, 1 + list(strata.groups).index(variable), 0)
        by_group[np.array(strata.groups[variable]) != name] = 0
    shares = usual.reshape(len(usual), -1)
    row, mix, count = _divided(new[4], (shares / shares.sum(axis=1, keepdims=True))[new[3]], rng)
    rows = [*(column[row] for column in new[:4]), np.stack(np.unravel_index(mix, sizes)), count]
    old = strata.arrays()
    joined = {name: np.append(old[name], more, -1) for name, more in zip(old, rows, strict=True)}
    return replace(strata, **joined).tidied()  # type: ignore[arg-type]


def with_reporting_delay(data: Dataset, mean: float, rng: np.random.Generator) -> Dataset:
    """Report every case of complete data late, as a live feed would."""
    if data.triangle or data.visits:
        kind = "has report dates of its own" if data.triangle else "is a list of visits"
        raise InputError(f"{data.name} {kind}, so remove background.reporting_delay.")
    values, delays = data.counts.values, geometric_delays(mean)
    strata = data.strata
    if strata is None:
        cells = np.nonzero(np.nan_to_num(values))
        count = values[cells].astype(int)
    else:
        cells, count = (strata.period, strata.region, strata.stream), strata.count
    row, delay, count = _divided(count, delays, rng)
    period, region, stream = (index[row] for index in cells)
    if strata:
        rows = {"period": period, "region": region, "stream": stream, "count": count}
        strata = replace(strata, reported=period + delay, group=strata.group[:, row], **rows)
    triangle = Triangle.of(period + delay, period, region, stream, count)
    late = replace(data, triangle=triangle, strata=strata and strata.tidied(), simulated=True)
    return late.head(len(values))
