"""Keeping secrets out of the messages that other programs write."""

import re
from collections.abc import Iterable
from urllib.parse import quote

_LONGEST = 300
# A shorter secret is hidden only as a whole word, or it would take letters out of other words.
_SHORT = 6


def redacted(message: str, secrets: Iterable[str | None]) -> str:
    """The message's first line, as a sentence, without any of the secrets."""
    forms = {form for text in secrets if text for form in (text, quote(text, safe=""))}
    for text in sorted(forms, key=len, reverse=True):
        pattern = re.escape(text) if len(text) >= _SHORT else rf"(?<!\w){re.escape(text)}(?!\w)"
        message = re.sub(pattern, "***", message, flags=re.IGNORECASE)
    line = "".join(filter(str.isprintable, message.strip().partition("\n")[0]))
    return f"{line[:_LONGEST].rstrip('. ')}."
