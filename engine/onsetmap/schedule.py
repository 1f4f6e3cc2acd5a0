"""A time of day in a time zone, for pulls and digests."""

import datetime as dt
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from onsetmap.errors import InputError


class DailyTime(NamedTuple):
    """The zone is kept with the time, since a worker's machine may be in another one."""

    time: str
    zone: str

    @classmethod
    def parse(cls, time: str, zone: str | None = None) -> Self:
        """With no zone, this machine's is used."""
        import tzlocal

        try:
            clock = dt.datetime.strptime(time.strip(), "%H:%M")
        except ValueError as error:
            raise InputError(f"Write the time like 06:00 or 18:30, not {time!r}.") from error
        try:
            key = ZoneInfo(zone or tzlocal.get_localzone_name() or "").key
        except (LookupError, ValueError, OSError) as error:
            subject = f"The time zone {zone!r}" if zone else "This machine's time zone"
            raise InputError(
                f"{subject} is not known. Name one like Europe/Berlin or UTC, with --zone."
            ) from error
        return cls(f"{clock:%H:%M}", key)

    def next_after(self, moment: dt.datetime, weekday: int | None = None) -> dt.datetime:
        """Both times are UTC without a zone, as the store keeps them. Monday is weekday 0."""
        zone, clock = ZoneInfo(self.zone), dt.time.fromisoformat(self.time)
        dates = (moment.date() + dt.timedelta(days=ahead) for ahead in range(-1, 9))
        days = (date for date in dates if weekday in (None, date.weekday()))
        times = (dt.datetime.combine(day, clock, zone).astimezone(dt.UTC) for day in days)
        return next(t for time in times if (t := time.replace(tzinfo=None)) > moment)

    def __str__(self) -> str:
        return f"{self.time} {self.zone}"
