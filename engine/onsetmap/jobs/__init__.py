"""Background work. The database is the record of what is asked for, and of what was done."""

from onsetmap.jobs.queue import Jobs

__all__ = ["Jobs"]
