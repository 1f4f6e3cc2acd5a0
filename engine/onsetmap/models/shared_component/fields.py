"""The latent fields and who loads on them, once their labels and signs are aligned."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.optimize import linear_sum_assignment

from onsetmap.models.disease_mapping.posterior import Posterior
from onsetmap.models.disease_mapping.structures import Basis

Loadings = Float[np.ndarray, "draw field stream"]
Modes = Float[np.ndarray, "draw field mode"]

_ROUNDS = 3
# Aligning draws of pure prior makes a field of them, whose mean holds about 0.05 of its draws'
# squared size. A field that the data show holds 0.25 or more.
_LEAST_STEADINESS = 0.15


def align(loadings: Loadings, modes: Modes) -> tuple[Loadings, Modes]:
    """Relabel and flip each draw's fields so that their effects best match the average's."""
    loadings, modes = loadings.astype(float), modes.astype(float)
    in_use = loadings.any(axis=2).sum(axis=1)
    typical = np.flatnonzero(in_use == np.bincount(in_use).argmax())[-1]
    mean_loadings, mean_modes = loadings[typical], modes[typical]
    draw = np.arange(len(modes))[:, None]
    for _ in range(_ROUNDS):
        pattern = mean_modes @ modes.swapaxes(1, 2)
        match = pattern * (mean_loadings @ loadings.swapaxes(1, 2))
        order = np.array([linear_sum_assignment(pairs, maximize=True)[1] for pairs in match])
        sign = np.where(np.take_along_axis(pattern, order[:, :, None], axis=2) < 0, -1, 1)
        loadings, modes = loadings[draw, order] * sign, modes[draw, order] * sign
        mean_loadings, mean_modes = loadings.mean(axis=0), modes.mean(axis=0)
    sign = np.where(mean_loadings.sum(axis=1, keepdims=True) < 0, -1, 1)
    return loadings * sign, modes * sign


def field_tables(
    posterior: Posterior, basis: Basis, selects: bool, codes: Sequence[str], streams: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """The fields that are selected, most widely shared first, numbered from 1."""
    loadings, modes = posterior.loadings, posterior.modes
    if selects:
        loadings, modes = align(loadings, modes)
    inclusion = (loadings != 0).mean(axis=0)
    kept = (inclusion > 0.5).any(axis=1) & basis.vectors.any()
    if selects:
        effect = np.einsum("dfs,dfm->fsm", loadings, modes) / len(modes)
        size = ((loadings**2).sum(axis=2) * (modes**2).sum(axis=2)).mean(axis=0)
        kept &= (effect**2).sum(axis=(1, 2)) > _LEAST_STEADINESS * size
    members = inclusion > 0.5
    order = sorted(np.flatnonzero(kept), key=lambda f: (-members[f].sum(), members[f].argmax()))
    numbers = np.arange(1, len(order) + 1)
    fields, loadings = modes[:, order] @ basis.vectors, loadings[:, order]
    lower, upper = np.quantile(loadings, [0.025, 0.975], axis=0)

    def table(axis: str, labels: Sequence[str], **columns: np.ndarray) -> pd.DataFrame:
        keys = {"field": np.repeat(numbers, len(labels)), axis: np.tile(labels, len(numbers))}
        return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})

    return {
        "fields": table("region", codes, mean=fields.mean(axis=0), sd=fields.std(axis=0)),
        "loadings": table(
            "stream",
            streams,
            probability=inclusion[order],
            mean=loadings.mean(axis=0),
            lower=lower,
            upper=upper,
        ),
    }
