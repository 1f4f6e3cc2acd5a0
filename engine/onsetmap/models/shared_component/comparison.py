"""DIC and WAIC of the three risk models on the training periods, as in the paper's table 4."""

from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from jaxtyping import Float

from onsetmap.data.counts import Cells
from onsetmap.models.common.negative_binomial import log_density
from onsetmap.models.disease_mapping.baseline import RiskBaseline
from onsetmap.models.disease_mapping.likelihood import log_mean_exp
from onsetmap.models.disease_mapping.posterior import RiskModel
from onsetmap.models.disease_mapping.structures import TITLES, build_structure
from onsetmap.models.shared_component.settings import MscpoSettings

_DRAWS = 1000


def information_criteria(
    counts: Cells,
    expected: Cells,
    size: Cells | None,
    log_risk: Float[np.ndarray, "draw region stream"],
) -> dict[str, Float[np.ndarray, "stream"]]:
    """For each stream. DIC plugs in the mean log risk; WAIC's unit is one count."""
    risk, typical = np.exp(log_risk), np.exp(log_risk.mean(axis=0))
    terms = np.zeros((4, *typical.shape))
    for period, (count, usual) in enumerate(zip(counts, expected, strict=True)):
        seen = ~np.isnan(count)
        own_size = None if size is None else size[period][seen]
        by_draw = log_density(count[seen], usual[seen] * risk[:, seen], own_size)
        at_mean = log_density(count[seen], (usual * typical)[seen], own_size)
        spread = by_draw.var(axis=0, ddof=1)
        terms[:, seen] += [by_draw.mean(axis=0), at_mean, log_mean_exp(by_draw), spread]
    average, plugged_in, predictive, p_waic = terms.sum(axis=1)
    p_d = 2 * (plugged_in - average)
    waic = 2 * (p_waic - predictive)
    return {"dic": p_d - 2 * average, "p_d": p_d, "waic": waic, "p_waic": p_waic}


def compare_models(
    baseline: RiskBaseline, settings: MscpoSettings, report: Callable[[str], None]
) -> pd.DataFrame:
    """One row for each model, with and without ψ, and each stream."""
    history, span, streams = (
        baseline.history,
        slice(baseline.training),
        baseline.data.counts.streams,
    )
    sizes = None if settings.likelihood == "poisson" else history.sizes(span)
    size = None if sizes is None else sizes * history.expected[span] / history.reference
    totals = history.totals(span, sizes)
    # Ma and Carlin's model has no intercept: it assumes expected counts that sum to the cases.
    rescale = np.maximum(totals.cases.sum(axis=1), 0.5) / totals.expected.sum(axis=1)
    totals = totals._replace(expected=totals.expected * rescale[:, None])
    rows = max(len(baseline.model.structure.allowed), len(streams))
    rows = max(rows, len(build_structure("shared", len(streams), settings.fields or 0).allowed))
    tables = []
    for number, (heterogeneity, name) in enumerate(product((False, True), TITLES)):
        report(f"Comparing models: {TITLES[name]}")
        structure = build_structure(
            name,
            len(streams),
            settings.fields or 0,
            heterogeneity=heterogeneity,
            loading_sd=settings.loading_sd,
            rows=rows,
        )
        model = RiskModel(structure, baseline.model.basis, with_jumps=True)
        posterior = model.sample(totals, baseline.rng(0, number), max(settings.draws, _DRAWS))
        criteria = information_criteria(
            history.counts[span], history.expected[span] * rescale, size, posterior.log_risk
        )
        keys = {"model": name, "heterogeneity": heterogeneity, "stream": streams}
        tables.append(pd.DataFrame(keys | criteria | {"r_hat": posterior.r_hat.max(axis=0)}))
    return pd.concat(tables, ignore_index=True)
