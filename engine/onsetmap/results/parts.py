"""What a model may offer beside its score. Only this module knows the columns that hold it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from onsetmap.axes import Float
from onsetmap.data.counts import Cells
from onsetmap.data.dataset import Dataset

# NaN where the model gives none.
WholeMap = Float[np.ndarray, "period stream"]
# The columns that a rule may watch, each with the one that holds its log odds.
LOG_ODDS = {"score": "log_odds", "p_local": "log_odds_local"}


class Parts:
    """A part that the model does not offer is None.

    Attributes:
        first_counts: Each count as it stood at the end of its own period.
        scored_counts: The count behind each real-time score, which later reports do not change.
        scored_lag: How many periods back that count lies, if the model waits for reports.
        reported_share: The share of each count that was known at the end of its period.
        revised_score: With `revised_alarm`, the verdict on the counts as they stand now.
        p_raised: The probability that the level has stayed up.
        p_local: The probability of an outbreak beyond any rise that the whole map shares.
        log_odds: Those of the score, which still differ where probabilities have rounded to 1.
        usual_range: The lowest and highest counts that are usual with no outbreak.
        single_score: A disease's score by itself, in a model that judges several together.
        evidence_share: That disease's share of the joint evidence.
        is_smoothed: The score is read from a surface that pools nearby regions and periods.
        watchable: The cells that a rule may watch, by the name that a policy stores.
    """

    def __init__(
        self,
        data: Dataset,
        score: Cells,
        expected: Cells,
        columns: Mapping[str, Cells],
        periods: pd.DataFrame | None,
    ) -> None:
        self._axes, self._periods = (data.calendar.iso_dates, data.counts.streams), periods
        self._expected = expected
        self.first_counts = columns.get("reported_then", data.counts.values)
        self.scored_counts = columns.get("scored_count", self.first_counts)
        self.scored_lag = columns.get("scored_lag")
        self.reported_share = columns.get("reported_share")
        self.revised_score = columns.get("score_revised")
        self.revised_alarm = columns.get("alarm_revised")
        self.p_raised = columns.get("p_raised")
        self.p_local = columns.get("p_local")
        self.log_odds = columns.get(LOG_ODDS["score"])
        low = columns.get("expected_low")
        self.usual_range = None if low is None else (low, columns["expected_high"])
        self.single_score = columns.get("single_score")
        self.evidence_share = columns.get("evidence_share")
        self.is_smoothed = "derivative" in columns
        offered = (name for name in (*LOG_ODDS, *LOG_ODDS.values()) if name in columns)
        self.watchable = {"score": score} | {name: columns[name] for name in offered}

    @cached_property
    def scored_expected(self) -> Cells:
        """What each of `scored_counts` was compared with."""
        if (lag := self.scored_lag) is None:
            return self._expected * (1 if self.reported_share is None else self.reported_share)
        period = np.arange(len(lag))[:, None, None] - np.nan_to_num(lag).astype(int)
        return np.where(np.isnan(lag), np.nan, np.take_along_axis(self._expected, period, axis=0))

    @cached_property
    def p_any(self) -> WholeMap:
        """The probability of an outbreak anywhere on the map."""
        return self._whole_map("p_any")

    @cached_property
    def p_widespread(self) -> WholeMap:
        """The probability of a rise that is spread thinly over the map."""
        return self._whole_map("p_widespread")

    @property
    def states_false_alarms(self) -> bool:
        """The model's probabilities are sound enough to add up into false alarms expected."""
        return self._periods is not None and "expected_false_alarms" in self._periods

    def _whole_map(self, column: str) -> WholeMap:
        (dates, streams), rows = self._axes, self._periods
        values = np.full((len(dates), len(streams)), np.nan)
        if rows is not None and column in rows:
            codes, listed = rows["date"].array.factorize()
            period = np.searchsorted(dates, listed.tolist()).astype(int)[codes]
            found = rows[column].to_numpy(float)
            if "stream" in rows:
                stream = pd.Index(streams).get_indexer(pd.Index(rows["stream"]))
                values[period[stream >= 0], stream[stream >= 0]] = found[stream >= 0]
            else:
                values[period] = found[:, None]
        return values
