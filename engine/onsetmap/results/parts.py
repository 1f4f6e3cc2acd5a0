"""What a model may offer beside its score. Only this module knows the columns that hold it."""

from collections.abc import Mapping
from typing import NamedTuple

from onsetmap.data.counts import Cells


class Parts(NamedTuple):
    """A part that the model does not offer is None.

    Attributes:
        first_counts: Each count as it stood at the end of its own period.
        scored_counts: The count behind each real-time score, which later reports do not change.
        scored_lag: How many periods back that count lies, if the model waits for reports.
        reported_share: The share of each count that was known at the end of its period.
        revised_score: With `revised_alarm`, the verdict on the counts as they stand now.
        p_raised: The probability that the level has stayed up.
        p_local: The probability of an outbreak beyond any rise that the whole map shares.
        usual_range: The lowest and highest counts that are usual with no outbreak.
        single_score: A disease's score by itself, in a model that judges several together.
        evidence_share: That disease's share of the joint evidence.
    """

    first_counts: Cells
    scored_counts: Cells
    scored_lag: Cells | None
    reported_share: Cells | None
    revised_score: Cells | None
    revised_alarm: Cells | None
    p_raised: Cells | None
    p_local: Cells | None
    usual_range: tuple[Cells, Cells] | None
    single_score: Cells | None
    evidence_share: Cells | None

    @classmethod
    def of(cls, columns: Mapping[str, Cells], observed: Cells) -> "Parts":
        first, low = columns.get("reported_then", observed), columns.get("expected_low")
        return cls(
            first_counts=first,
            scored_counts=columns.get("scored_count", first),
            scored_lag=columns.get("scored_lag"),
            reported_share=columns.get("reported_share"),
            revised_score=columns.get("score_revised"),
            revised_alarm=columns.get("alarm_revised"),
            p_raised=columns.get("p_raised"),
            p_local=columns.get("p_local"),
            usual_range=None if low is None else (low, columns["expected_high"]),
            single_score=columns.get("single_score"),
            evidence_share=columns.get("evidence_share"),
        )
