"""Simulated outbreaks among a disease's other cases, with a school and other kept columns."""

import numpy as np
import pandas as pd

from onsetmap.linelists.shared_values import compare_values

REGIONS, OUTBREAK = 20, 10


def outbreak(rng, planted, others=500, local_schools=False, regions=1):
    """The cases, and which are the outbreak's. `planted` of those go to one school.

    There are 40 schools of unequal size that any case may go to, or 8 in each region. The other
    columns are a skewed serotype, a sex and a name, none of which has to do with the outbreak.
    """
    total, inside = others + OUTBREAK, np.arange(others + OUTBREAK) >= others
    region = np.where(inside, rng.integers(regions, size=total), rng.integers(REGIONS, size=total))
    sizes = rng.dirichlet(np.full(8 if local_schools else 40, 4))
    school = rng.choice(len(sizes), total, p=sizes)
    region[total - planted :], school[total - planted :] = 0, 0
    skewed = 1 / np.arange(1, 16)
    columns = {
        "region": region,
        "school": school + 8 * region * local_schools,
        "serotype": rng.choice(15, total, p=skewed / skewed.sum()),
        "sex": rng.integers(2, size=total),
        "name": np.arange(total),
    }
    return pd.DataFrame(columns).astype(str), inside


def named(cases, inside):
    found = compare_values(cases, list(cases)[1:], cases["region"], inside)
    return [(each.column, each.value) for each in found.shared]


def share_named(planted, runs, seed=0, **options):
    """How often the planted school is named; with none planted, how often anything is."""
    rng = np.random.default_rng(seed)
    found = [named(*outbreak(rng, planted, **options)) for _ in range(runs)]
    return np.mean([("school", "0") in each if planted else bool(each) for each in found])
