"""Whether a feed's counts, and the scores made from them, are up to date."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from onsetmap.data.calendar import Calendar, Period
from onsetmap.store.datasets import DatasetRecord
from onsetmap.store.deliveries import Delivery
from onsetmap.store.work.runs import RunRecord

# Days from the end of the last reported period: the next period, and time to report it.
STALE_AFTER: dict[Period, int] = {"day": 3, "week": 14, "month": 62, "year": 550}


@dataclass(frozen=True)
class Freshness:
    """A `static` data set is not a feed: nothing watches it and it has never been updated.

    Attributes:
        age_days: Since the end of the last reported period.
        updated: When its counts last changed, in UTC.
        scores_behind: A watched model has not scored the latest counts.
        problem: Why the latest file was refused, or could not be scored.
    """

    state: Literal["fresh", "stale", "static"]
    last_reported: str | None
    age_days: int | None
    updated: dt.datetime
    scores_behind: bool
    problem: str | None

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before taking a lack of alarms for calm."""
        found = [self.sentence] if self.state == "stale" else []
        if self.problem:
            found.append(self.problem)
        elif self.scores_behind:
            found.append("The latest counts have not been scored yet.")
        return found

    @property
    def sentence(self) -> str:
        if self.last_reported is None:
            return "No counts have been reported."
        if self.state != "stale":
            return f"Counts run to {self.last_reported}."
        return (
            f"This feed is stale: its latest counts are for {self.last_reported}, and nothing has "
            f"been reported for the {self.age_days:,} days since."
        )


def judge_freshness(
    dataset: DatasetRecord,
    deliveries: list[Delivery],
    latest_runs: list[RunRecord | None],
    today: dt.date,
) -> Freshness:
    """Takes the newest deliveries first, and each watched model's newest run."""
    age = None
    if dataset.last_reported:
        last = dt.date.fromisoformat(dataset.last_reported)
        following = Calendar(last, dataset.period, 2).dates[1].date()
        age = max((today - following).days + 1, 0)
    is_feed = bool(latest_runs) or len(deliveries) > 1
    is_stale = age is None or age > (dataset.stale_after or STALE_AFTER[dataset.period])
    problems = [
        f"{delivery.name} was refused. {delivery.message}"
        for delivery in deliveries[:1]
        if delivery.outcome == "refused"
    ] + [
        f"{run.request.model} has not scored the latest counts. {run.message.rstrip('.')}."
        for run in latest_runs
        if run and run.state in ("failed", "cancelled")
    ]
    return Freshness(
        state="static" if not is_feed else "stale" if is_stale else "fresh",
        last_reported=dataset.last_reported,
        age_days=age,
        updated=dataset.updated,
        scores_behind=any(
            not run or run.state != "done" or run.snapshot_id != dataset.snapshot_id
            for run in latest_runs
        ),
        problem=" ".join(problems) or None,
    )
