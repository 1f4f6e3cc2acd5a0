"""Counting visits by finding, and showing how their text was mapped."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float
from pydantic import Field, field_validator

from onsetmap.data.counts import Counts
from onsetmap.data.dataset import Dataset
from onsetmap.models.cluster_tables import typed_table
from onsetmap.models.complaints.knowledge import Knowledge, read_knowledge, require_among
from onsetmap.models.complaints.matching import UNMATCHED, Match
from onsetmap.models.trailing import filled_counts
from onsetmap.settings import AttachedFile, Settings

_LONGEST_PHRASE = 60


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


class Tally:
    """A data set seen as counts by finding. Without a visit list, stream names are the text."""

    def __init__(self, data: Dataset, knowledge: Knowledge) -> None:
        self.data, self.knowledge = data, knowledge
        self.texts = data.visits.complaints if data.visits else data.counts.streams
        self.matches = [knowledge.match(text) for text in self.texts]
        self.finding = np.array([match.finding for match in self.matches], int)
        self._values = filled_counts(data.counts)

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


def finding_counts(
    data: Dataset, findings: Sequence[str], knowledge: Knowledge, together: bool = False
) -> Dataset:
    """Counts with a stream for each of `findings`, or one stream for them all together."""
    for finding in findings:
        require_among(finding, knowledge.findings, f"{knowledge.name} has no finding")
    streams = sorted(set(findings))
    tally, chosen = Tally(data, knowledge), [knowledge.findings.index(name) for name in streams]
    values = np.array([tally.counts(period)[:, chosen] for period in range(len(data.calendar))])
    if together:
        streams, values = ["+".join(streams)], values.sum(axis=2, keepdims=True)
    covariates = {}
    if "population" in data.counts.covariates:
        people = data.counts.covariates["population"][:, :, :1]
        covariates["population"] = np.broadcast_to(people, values.shape)
    counts = Counts(data.calendar, tuple(streams), values, covariates=covariates)
    return replace(data, counts=counts, visits=None)
