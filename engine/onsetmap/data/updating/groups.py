"""Giving the strata of two files the same groups."""

from dataclasses import replace

import numpy as np

from onsetmap.data.reading.parsing import ages
from onsetmap.data.strata import UNKNOWN_GROUP, Strata


def with_same_groups(stored: Strata, update: Strata) -> tuple[Strata, Strata]:
    """Both, with every group that either has. A stored group keeps its spelling."""
    groups = {}
    for variable, known in stored.groups.items():
        spelt = {name.casefold() for name in known}
        new = [name for name in update.groups[variable] if name.casefold() not in spelt]
        order = _by_age if variable in stored.ordered else _by_name
        groups[variable] = tuple(sorted([*known, *new], key=order)) if new else known
    return _regrouped(stored, groups), _regrouped(update, groups)


def _by_name(group: str) -> tuple[bool, int, int, str]:
    return group == UNKNOWN_GROUP, 0, 0, group.casefold()


def _by_age(group: str) -> tuple[bool, int, int, str]:
    span = ages.age_span(group.casefold())
    low, high = (span.low, span.high) if span else (0, ages.OLDEST + 1)
    return group == UNKNOWN_GROUP, high, low, group.casefold()


def _regrouped(strata: Strata, groups: dict[str, tuple[str, ...]]) -> Strata:
    rows, population = [], {}
    for variable, names in groups.items():
        position = {name.casefold(): at for at, name in enumerate(names)}
        places = np.array([position[name.casefold()] for name in strata.groups[variable]], int)
        rows.append(places[strata.group[list(strata.groups).index(variable)]])
        if (people := strata.population.get(variable)) is not None:
            population[variable] = np.full((len(people), len(names)), np.nan)
            population[variable][:, places] = people
    return replace(strata, groups=groups, group=np.stack(rows), population=population)
