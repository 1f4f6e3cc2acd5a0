"""Background work. The queue only wakes a worker; the database is the record."""

from onsetmap.jobs.queue import Jobs

__all__ = ["Jobs"]
