"""Lists of email addresses, as people write them."""

import re

from onsetmap.errors import InputError

_ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", re.ASCII)
# A name before an address in angle brackets. Outlook leaves the comma of "Doe, J" unquoted.
_NAMED = re.compile(r'(?:"[^"]*"\s*|(?<![^\s,;])[^<>@;"]*)<([^<>]*)>')


def parse_addresses(text: str) -> tuple[str, ...]:
    """Commas, semicolons or spaces divide them. Names are dropped, and so are repeats."""
    found = re.findall(r"[^\s,;]+", _NAMED.sub(r" \1 ", text))
    for address in found:
        if not _ADDRESS.fullmatch(address):
            raise InputError(f"{address!r} is not an email address like name@example.org.")
    return tuple(dict.fromkeys(address.lower() for address in found))
