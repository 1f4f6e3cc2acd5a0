"""Telling people of new alarms or signals. Unless a channel is set, nothing is sent anywhere."""

from onsetmap.jobs.notices.sending import Notifier, announcing

__all__ = ["Notifier", "announcing"]
