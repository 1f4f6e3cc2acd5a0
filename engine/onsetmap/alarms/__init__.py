"""What is in alarm, new, ongoing and ended. Pages, slides, commands and routes all ask here.

Scores become `episodes` under `rules`. Each episode is an alarm with a `history`, which the
`record` of a watched model keeps through revisions. Alarms that touch are one of the `signals`.
A `situation` holds them all as they stood on one date, with what was decided of them.
"""
