"""Registering a data set, and everything that changes its counts afterwards."""

from onsetmap.jobs.updates.changes import describe_undo, extend, undo
from onsetmap.jobs.updates.files import Preview, Unreadable, digest, preview, update
from onsetmap.jobs.updates.registering import (
    register,
    require_watchable,
    subfolder_name,
    unused_name,
    why_unwatchable,
)

__all__ = [
    "Preview",
    "Unreadable",
    "describe_undo",
    "digest",
    "extend",
    "preview",
    "register",
    "require_watchable",
    "subfolder_name",
    "undo",
    "unused_name",
    "update",
    "why_unwatchable",
]
