"""Drawing from one risk model's posterior, from a cold start or from the last fit's chains."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from onsetmap.data.archive import arrays_under
from onsetmap.models.disease_mapping.anchor import Anchor, Totals, find_anchor
from onsetmap.models.disease_mapping.structures import (
    LEVEL_SD,
    PRECISION_RATE,
    PRECISION_SHAPE,
    Basis,
    Structure,
)

State = Mapping[str, np.ndarray]

CHAINS = 4
R_HAT_LIMIT = 1.05
# Beyond this the draws are not from the posterior at all, and nothing may be made of them.
R_HAT_FAILED = 1.1

_BLOCK = 25
_COLD_BLOCKS = 12
# A fit is extended, up to this many times its length, while its R-hat is above the aim.
_MOST_EXTENSION = 16
_R_HAT_AIM = 1.04
_TRAJECTORY = 1.7
_LEAPFROGS = (4, 64)
_LONGEST_STRETCH = 4.0


class Posterior(NamedTuple):
    """Draws of all chains, pooled. Fields are not aligned.

    Attributes:
        r_hat: Split R-hat of each log relative risk.
        state: Where the chains stopped.
    """

    log_risk: Float[np.ndarray, "draw region stream"]
    loadings: Float[np.ndarray, "draw field stream"]
    modes: Float[np.ndarray, "draw field mode"]
    r_hat: Float[np.ndarray, "region stream"]
    state: State

    @property
    def failed(self) -> bool:
        """The chains did not agree. An R-hat of NaN counts as that."""
        return not (self.r_hat < R_HAT_FAILED).all()


@dataclass(frozen=True)
class RiskModel:
    """A structure on a map.

    Attributes:
        with_jumps: Use the compiled sampler of the shared model even if this one selects
            nothing, which saves compiling a second.
    """

    structure: Structure
    basis: Basis
    with_jumps: bool = False

    def sample(
        self, totals: Totals, rng: np.random.Generator, draws: int, start: State | None = None
    ) -> Posterior:
        """At least `draws` draws, and more if the chains disagree. A failure is tried afresh."""
        posterior = self._sample(totals, rng, draws, start)
        return self._sample(totals, rng, draws, None) if posterior.failed else posterior

    def _sample(
        self, totals: Totals, rng: np.random.Generator, draws: int, start: State | None
    ) -> Posterior:
        state = start or self._cold_start(totals, rng)
        for block in range(1 if start else _COLD_BLOCKS):
            rate = 0.1 if start or block >= _COLD_BLOCKS - 2 else 0.4
            state = self._advance(self._prepared(totals, state, rate), state, rng)[0]
        fewest = -(-draws // (CHAINS * _BLOCK))
        prepared, wanted = self._prepared(totals, state, 0.0), fewest
        blocks: list[Any] = []
        while True:
            while len(blocks) < wanted:
                state, drawn = self._advance(prepared, state, rng)
                blocks.append(drawn)
            log_risk = np.concatenate([block.log_risk for block in blocks]).astype(float)
            r_hat = split_r_hat(log_risk)
            if r_hat.max() < _R_HAT_AIM or wanted >= fewest * _MOST_EXTENSION:
                break
            wanted = min(wanted + (wanted + 1) // 2, fewest * _MOST_EXTENSION)

        def pooled(name: str) -> np.ndarray:
            joined = np.concatenate([getattr(block, name) for block in blocks])
            return joined.reshape(-1, *joined.shape[2:])

        by_region = log_risk.reshape(-1, *r_hat.shape).swapaxes(1, 2)
        return Posterior(by_region, pooled("loadings"), pooled("modes"), r_hat.T, state)

    def _cold_start(self, totals: Totals, rng: np.random.Generator) -> State:
        structure = self.structure
        (fields, streams), (modes, regions) = structure.allowed.shape, self.basis.vectors.shape
        overall = (totals.cases.sum(axis=1) + 0.5) / (totals.expected.sum(axis=1) + 0.5)
        level = np.log(overall) * structure.free_level
        active = np.tile(structure.allowed, (CHAINS, 1, 1))
        if structure.selects:
            # Half the chains start with a field that all share, so that agreement means something.
            active &= np.eye(fields, streams, -1, dtype=bool)
            active[::2, 0] = True
        usual = np.log(PRECISION_SHAPE / PRECISION_RATE)
        position = {
            "level": level + rng.normal(0, 0.05, (CHAINS, streams)),
            "loading": rng.normal(0.2, 0.05, (CHAINS, fields, streams)),
            "log_field_precision": rng.normal(usual, 0.5, (CHAINS, fields)),
            "log_noise_precision": rng.normal(usual, 0.5, (CHAINS, streams)),
            "modes": rng.normal(0, 1, (CHAINS, fields, modes)) / np.sqrt(self.basis.precision + 1),
            "noise": rng.normal(0, 1, (CHAINS, streams, regions)),
        }
        return {f"position/{name}": _single(value) for name, value in position.items()} | {
            "active": active,
            "step": np.full(CHAINS, 0.05, np.float32),
            "smooth": np.repeat(level[:, None], regions, axis=1),
            "noise_sd": np.full(streams, 0.5 * structure.heterogeneity),
        }

    def _prepared(self, totals: Totals, state: State, adaptation: float) -> tuple[Any, Any]:
        """The problem and its tuning, as the sampler takes them."""
        import jax

        from onsetmap.models.disease_mapping.model import Problem
        from onsetmap.models.disease_mapping.sampler import Tuning

        anchor = find_anchor(totals, state["smooth"], state["noise_sd"])
        information, spread = self._scales(anchor, state)
        trajectory = _TRAJECTORY * _unevenness(anchor, state["noise_sd"])
        leapfrogs = np.clip(np.ceil(trajectory / np.median(state["step"])), *_LEAPFROGS)
        tuning = Tuning(information, spread, np.int32(leapfrogs), np.float32(adaptation))
        return jax.tree.map(_single, (Problem(self.structure, self.basis, anchor), tuning))

    def _scales(self, anchor: Anchor, state: State) -> tuple[Any, dict[str, Any]]:
        """Spreads from the expected information, which costs no warm-up to learn."""
        structure, precision = self.structure, self.basis.precision
        position = arrays_under("position", state)
        variance = state["noise_sd"][:, None] ** 2
        by_cell = anchor.curvature / (1 + variance * anchor.curvature)
        information = by_cell.mean(axis=1)
        field_variance = np.exp(-position["log_field_precision"].astype(float).mean(axis=0))
        scale_squared = np.where(structure.free_scale, field_variance, 1)[:, None]
        on_loading = scale_squared * (by_cell @ (precision**-1 @ self.basis.vectors**2))
        signal = scale_squared * (structure.allowed @ information)[:, None]
        on_scale = ((signal / (signal + precision)) ** 2).sum(axis=1) / 2
        on_noise = ((variance * by_cell) ** 2).sum(axis=1) / 2
        noise_prior = PRECISION_RATE / np.maximum(variance[:, 0], 1e-6)
        return information, {
            "level": structure.free_level / np.sqrt(by_cell.sum(axis=1) + LEVEL_SD**-2),
            "loading": structure.free_loading / np.sqrt(on_loading + structure.loading_sd**-2),
            "log_field_precision": structure.free_scale
            / np.sqrt(on_scale + PRECISION_RATE / field_variance + 1),
            "log_noise_precision": structure.heterogeneity / np.sqrt(on_noise + noise_prior + 1),
            "modes": np.ones(position["modes"].shape[1:]),
            "noise": np.full(by_cell.shape, float(structure.heterogeneity)),
        }

    def _advance(
        self, prepared: tuple[Any, Any], state: State, rng: np.random.Generator
    ) -> tuple[State, Any]:
        import jax

        from onsetmap.models.disease_mapping.sampler import Chain, Randomness, run_block

        position: dict[str, Any] = arrays_under("position", state)
        jumps = self.with_jumps or self.structure.selects
        random = Randomness(*self._random_numbers(position, rng))
        chains = Chain(position, state["active"], state["step"])
        chains, drawn = jax.device_get(run_block(*prepared, chains, random, jumps=jumps))
        return {f"position/{name}": value for name, value in chains.position.items()} | {
            "active": chains.active,
            "step": chains.step,
            "smooth": drawn.smooth.mean(axis=(0, 1), dtype=float),
            "noise_sd": drawn.noise_sd.mean(axis=(0, 1), dtype=float),
        }, drawn

    def _random_numbers(self, position: State, rng: np.random.Generator) -> list[Any]:
        fields, streams = self.structure.allowed.shape
        lead, members = (_BLOCK, CHAINS), np.arange(streams + 1)
        rank = np.arange(1, fields + 1)[:, None]
        shapes = [(fields, streams), (fields, 2, streams), (fields, streams + 1)]
        shapes.append(position["modes"].shape[1:])
        normal, uniform, beta, spare = (lead + shape for shape in shapes)
        size = sum(value[0].size for value in position.values())
        moves = [rng.standard_normal((*lead, size), np.float32), rng.random((*lead, 4), np.float32)]
        if not self.structure.selects:
            return moves + [np.zeros(shape, np.float32) for shape in (normal, uniform, beta, spare)]
        return [
            *moves,
            rng.standard_normal(normal, np.float32),
            rng.random(uniform, np.float32),
            _single(rng.beta(1 + members, rank + streams - members, beta)),
            rng.standard_normal(spare, np.float32),
        ]


def _unevenness(anchor: Anchor, noise_sd: Float[np.ndarray, "stream"]) -> float:
    """How much wider a field ranges among sparse regions than its scaling by the average allows.

    Trajectories must be that much longer to cross it.
    """
    by_cell = anchor.curvature / (1 + noise_sd[:, None] ** 2 * anchor.curvature)
    ratio = by_cell.mean(axis=1) / np.maximum(np.quantile(by_cell, 0.25, axis=1), 1e-9)
    return float(np.clip(np.sqrt(ratio.max()), 1, _LONGEST_STRETCH))


def split_r_hat(draws: Float[np.ndarray, "draw chain *rest"]) -> Float[np.ndarray, "*rest"]:
    """NaN where a draw is not finite. A pinned risk, as on an island without ψ, has 1."""
    from numpyro.diagnostics import split_gelman_rubin

    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = split_gelman_rubin(draws.swapaxes(0, 1))
        return np.where(np.ptp(draws, axis=(0, 1)) == 0, 1.0, r_hat)


def _single(value: Any) -> np.ndarray:
    array = np.asarray(value)
    return array.astype(np.float32) if array.dtype.kind == "f" else array
