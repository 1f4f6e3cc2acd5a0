"""Merging regions into larger ones, such as counties into labour markets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
import shapely

from onsetmap.data.counts import Cells, Counts, Intervals
from onsetmap.data.dataset import Dataset
from onsetmap.data.regions import Regions
from onsetmap.data.visits import Visits

_ADDED_UP = ("expected", "population", "controls", "denominator")


def merge_regions(data: Dataset, groups: Sequence[str]) -> Dataset:
    """`groups` names the new region of each old one."""
    codes, group_of = np.unique(groups, return_inverse=True)
    members = scipy.sparse.csr_array((np.ones(len(groups)), (group_of, np.arange(len(groups)))))
    counts = _merged_counts(data.counts, members, data.regions.population)
    new_code = dict(zip(data.regions.codes, groups, strict=True))
    notes = [f"Merged {len(groups):,} regions into {len(codes):,}."]
    if lost := int(
        (np.isnan(counts.values) & (_summed(members, np.isfinite(data.counts.values)) > 0)).sum()
    ):
        notes.append(
            f"{lost:,} merged counts are not known exactly, because a part of each is not."
        )
    return replace(
        data,
        regions=_merged_regions(data.regions, tuple(codes.tolist()), group_of, members),
        counts=counts,
        visits=data.visits and _merged_visits(data.visits, group_of),
        notes=(*data.notes, *notes),
        triangle=data.triangle and data.triangle.merged(group_of),
        strata=data.strata and data.strata.merged(group_of),
        known_outbreaks=tuple(
            replace(each, regions=tuple(sorted({new_code[code] for code in each.regions})))
            for each in data.known_outbreaks
        ),
    )


def _summed(members: "scipy.sparse.csr_array", cells: Cells) -> Cells:
    """NaN wherever a member is NaN."""
    return np.dstack([(members @ stream).T for stream in cells.T])


def _merged_counts(
    counts: Counts, members: "scipy.sparse.csr_array", population: np.ndarray | None
) -> Counts:
    values, suppressed = _summed(members, counts.values), None
    if counts.suppressed:
        bounds = (np.where(np.isnan(counts.values), b, counts.values) for b in counts.suppressed)
        totals = (np.where(np.isnan(values), _summed(members, b), np.nan) for b in bounds)
        suppressed = Intervals(*totals)
    by_people = population is not None and (population > 0).all()
    weights = members @ scipy.sparse.diags_array(population) if by_people else members
    shares = scipy.sparse.csr_array(scipy.sparse.diags_array(1 / weights.sum(axis=1)) @ weights)
    covariates = {
        name: _summed(members if name in _ADDED_UP else shares, cells)
        for name, cells in counts.covariates.items()
    }
    return replace(counts, values=values, suppressed=suppressed, covariates=covariates)


def _merged_regions(
    regions: Regions,
    codes: tuple[str, ...],
    group_of: np.ndarray,
    members: "scipy.sparse.csr_array",
) -> Regions:
    parts = (shapely.make_valid(regions.shapes[group_of == group]) for group in range(len(codes)))
    shapes = np.array([shapely.union_all(part) for part in parts])
    touching = (members @ regions.neighbours @ members.T).toarray() > 0
    np.fill_diagonal(touching, False)
    return replace(
        regions,
        codes=codes,
        names=codes,
        parents=None,
        are_cells=False,
        shapes=shapely.centroid(shapes) if regions.are_points else shapes,
        population=None if regions.population is None else members @ regions.population,
        links=scipy.sparse.csr_array(touching.astype(float)),
    )


def _merged_visits(visits: Visits, group_of: np.ndarray) -> Visits:
    keys = [visits.period, group_of[visits.region], visits.complaint]
    totals = pd.Series(visits.count).groupby(keys).sum()
    period, region, complaint = (totals.index.get_level_values(k).to_numpy() for k in range(3))
    return Visits(visits.complaints, period, region, complaint, totals.to_numpy())
