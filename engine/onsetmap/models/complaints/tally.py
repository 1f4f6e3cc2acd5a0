"""Counting visits by finding, and showing how their text was mapped."""

import copy
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from onsetmap.axes import Bool, Float
from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.models.common.moving_baseline import filled_counts
from onsetmap.models.complaints.knowledge import Knowledge, read_knowledge, require_among
from onsetmap.models.complaints.matching import UNMATCHED, Match
from onsetmap.models.zones.tables import typed_table
from onsetmap.settings import AttachedFile, Settings

_LONGEST_PHRASE = 60
# These describe a region, so they do not add up over streams.
_SHARED_COVARIATES = ("population", "denominator")


class KnowledgeSettings(Settings):
    """The key that names a knowledge file."""

    knowledge: AttachedFile | None = Field(
        None,
        description="A file of findings, search phrases and diseases. The shipped one is "
        "model-written and not clinically validated.",
    )

    @field_validator("knowledge")
    @classmethod
    def _is_sound(cls, file: AttachedFile | None) -> AttachedFile | None:
        read_knowledge(file)
        return file


class SyndromeSettings(KnowledgeSettings):
    """The keys with which a scan chooses what to count."""

    findings: tuple[str, ...] = Field(
        (),
        description="Of a list of visits, count only those with these findings, such as cough "
        "and fever_chills. Each finding becomes a stream.",
    )
    summed: bool = Field(False, description="Add the streams up, and scan them as one.")

    @model_validator(mode="after")
    def _findings_exist(self) -> Self:
        for finding in self.findings:
            known = read_knowledge(self.knowledge).findings
            require_among(finding, known, "findings names an unknown finding,")
        return self

    def counted(self, data: Dataset) -> Dataset:
        """The counts that these settings ask for."""
        if self.findings:
            data = finding_counts(data, self.findings, read_knowledge(self.knowledge))
        return summed_streams(data) if self.summed else data


class Tally:
    """A data set seen as counts by finding. Without a visit list, stream names are the text."""

    def __init__(self, data: Dataset, knowledge: Knowledge) -> None:
        self.data, self.knowledge = data, knowledge
        self.texts = data.visits.complaints if data.visits else data.counts.streams
        self.matches = [knowledge.match(text) for text in self.texts]
        self.finding = np.array([match.finding for match in self.matches], int)
        self._values = filled_counts(data.counts)

    def without(self, cells: Bool[np.ndarray, "period region"]) -> "Tally":
        """The same tally, as if these regions had not reported in these periods."""
        other = copy.copy(self)
        other._values = np.where(cells[:, :, None], np.nan, self._values)
        return other

    @property
    def recorded(self) -> np.ndarray:
        """Which findings the data could show."""
        findings = np.arange(len(self.knowledge.findings))
        return np.isin(findings, findings if self.data.visits else self.finding)

    def counts(self, period: int) -> Float[np.ndarray, "region finding"]:
        """NaN where nothing was reported, and for findings that the data cannot show."""
        values, visits = self._values[period], self.data.visits
        shape = (len(values), len(self.knowledge.findings))
        if not visits:
            counts = np.zeros(shape)
            np.add.at(counts.T, self.finding, values.T)
            return np.where(self.recorded, counts, np.nan)
        rows = slice(
            *np.searchsorted(visits.period, np.array([period, period + 1], visits.period.dtype))
        )
        place = (visits.region[rows], self.finding[visits.complaint[rows]])
        flat = np.bincount(np.ravel_multi_index(place, shape), visits.count[rows], np.prod(shape))
        return np.where(np.isnan(values).all(axis=1, keepdims=True), np.nan, flat.reshape(shape))

    def map_totals(
        self, usual: Float[np.ndarray, "region finding"]
    ) -> tuple[Float[np.ndarray, "period finding"], Float[np.ndarray, "period finding"]]:
        """Visits, and `usual` ones, over the regions that reported and whose `usual` is known."""
        known, shape = ~np.isnan(usual).any(axis=1), (len(self._values), usual.shape[1])
        usual = np.nan_to_num(usual)
        if visits := self.data.visits:
            reported = ~np.isnan(self._values).all(axis=2) & known
            place = visits.period.astype(int) * shape[1] + self.finding[visits.complaint]
            counted = visits.count * reported[visits.period, visits.region]
            seen = np.bincount(place, counted, np.prod(shape)).reshape(shape)
            return seen.astype(float), np.einsum("pr,rf->pf", reported.astype(float), usual)
        observed, expected = np.zeros((2, *shape))
        for finding in np.unique(self.finding):
            counts = self._values[:, :, self.finding == finding].sum(axis=2)
            reported = ~np.isnan(counts) & known
            observed[:, finding] = counts.sum(axis=1, where=reported)
            expected[:, finding] = (reported * usual[:, finding]).sum(axis=1)
        return observed, expected

    def visits_by_text(self) -> Float[np.ndarray, "text"]:
        if visits := self.data.visits:
            return np.bincount(visits.complaint, visits.count, len(self.texts))
        return np.nansum(self._values, axis=(0, 1))


def mapping_table(
    knowledge: Knowledge, matches: Sequence[Match], visits: Sequence[float]
) -> pd.DataFrame:
    """Visits by finding and search phrase. It holds no patient text."""
    totals: Counter[Match] = Counter()
    for match, count in zip(matches, visits, strict=True):
        totals[match] += int(count)
    ranked = sorted((+totals).items(), key=lambda item: (-item[1], item[0]))
    rows = ((knowledge.findings[match.finding], match.phrase, count) for match, count in ranked)
    return typed_table(rows, {"finding": str, "phrase": str, "visits": int})


def unmatched_table(
    texts: Sequence[str], matches: Sequence[Match], visits: Sequence[float], most: int
) -> pd.DataFrame:
    """The commonest complaints that matched nothing. This is patient text; digits are masked."""
    totals: Counter[str] = Counter()
    for text, match, count in zip(texts, matches, visits, strict=True):
        if match.phrase == UNMATCHED:
            plain = re.sub(r"\d+", "#", " ".join(text.casefold().split()))
            totals[plain[:_LONGEST_PHRASE]] += int(count)
    ranked = sorted((+totals).items(), key=lambda item: (-item[1], item[0]))
    return typed_table(ranked[:most], {"phrase": str, "visits": int})


def finding_counts(data: Dataset, findings: Sequence[str], knowledge: Knowledge) -> Dataset:
    """Counts with a stream for each of `findings`."""
    streams, tally, visits = sorted(set(findings)), Tally(data, knowledge), data.visits
    shown = [name for name, seen in zip(knowledge.findings, tally.recorded, strict=True) if seen]
    for finding in streams:
        require_among(finding, shown, f"{data.name} has no counts of")
    chosen = np.array([knowledge.findings.index(name) for name in streams])
    counted = tally.finding[:, None] == chosen
    if visits:
        down = np.isnan(data.counts.values).all(axis=2, keepdims=True)
        values = np.where(down, np.nan, np.zeros(len(streams)))
        row = np.flatnonzero(counted.any(axis=1)[visits.complaint])
        stream = counted.argmax(axis=1)[visits.complaint[row]]
        np.add.at(values, (visits.period[row], visits.region[row], stream), visits.count[row])
    else:
        filled = filled_counts(data.counts)
        values = np.dstack([filled[:, :, texts].sum(axis=2) for texts in counted.T])
    # For the Bernoulli scan, a finding's visits are out of all visits.
    everyone = np.nansum(data.counts.values, axis=2, keepdims=True)
    shared = {"denominator": everyone} if visits else {}
    shared |= {n: c[:, :, :1] for n, c in data.counts.covariates.items() if n in _SHARED_COVARIATES}
    covariates = {name: np.broadcast_to(cells, values.shape) for name, cells in shared.items()}
    counts = Counts(data.calendar, tuple(streams), values, covariates=covariates)
    return replace(_with_other_streams(data, counts), visits=None)


def summed_streams(data: Dataset) -> Dataset:
    """One stream, which is missing wherever any of its parts is."""
    covariates = {
        name: cells[:, :, :1] if name in _SHARED_COVARIATES else cells.sum(axis=2, keepdims=True)
        for name, cells in data.counts.covariates.items()
    }
    values = filled_counts(data.counts).sum(axis=2, keepdims=True)
    stream = "+".join(data.counts.streams)
    return _with_other_streams(
        data, Counts(data.calendar, (stream,), values, covariates=covariates)
    )


def _with_other_streams(data: Dataset, counts: Counts) -> Dataset:
    """Tables that are indexed by the old streams cannot be kept."""
    known = tuple(replace(outbreak, stream=None) for outbreak in data.known_outbreaks)
    return replace(data, counts=counts, triangle=None, strata=None, known_outbreaks=known)
