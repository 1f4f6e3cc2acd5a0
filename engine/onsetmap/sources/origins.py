"""Where a table is fetched from. An origin names the variables that hold secrets, and has none."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

from onsetmap.errors import InputError

PLACEHOLDER = re.compile(r"\{([A-Z][A-Z0-9_]*)\}")
_SECRET_PARAMETER = re.compile(
    r"(?i)(token|secret|passw(or)?d|api[-_]?key|signature|credential|[-_]key)$|^(key|sig|pwd)$"
)
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_IN_A_VARIABLE = "Put it in an environment variable, and give that variable's name."


@dataclass(frozen=True)
class Query:
    """`variable` holds the database's SQLAlchemy URL."""

    variable: str
    text: str

    @classmethod
    def checked(cls, variable: str, text: str) -> Self:
        _require_variable(variable, "--sql")
        if not text.strip():
            raise InputError("The query's file is empty.")
        (query := cls(variable, text.strip())).statement()
        return query

    @property
    def code(self) -> str:
        """The text, with its quotations and comments blanked."""
        return _QUOTED.sub(lambda found: " " * len(found[0]), self.text)

    def statement(self) -> str:
        """Its one SELECT. A second statement could end the read-only transaction."""
        first, _, rest = self.code.partition(";")
        if rest.strip() or not re.match(r"(?i)[\s(]*(select|with|table|values)\b", first):
            raise InputError("The query must be one SELECT statement, since it is run read-only.")
        return self.text[: len(first)]

    @property
    def variables(self) -> list[str]:
        return [self.variable]


@dataclass(frozen=True)
class Address:
    """`url` may have `{VARIABLE}` in place of a secret. `headers` gives each header's variable."""

    url: str
    headers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def checked(cls, url: str, headers: Sequence[str] = ()) -> Self:
        """No message quotes what it was given, which may be a secret in the wrong place."""
        if not PLACEHOLDER.match(url := url.strip()):
            require_web_address(url)
        for name, value in parse_qsl(urlsplit(url).query):
            if _SECRET_PARAMETER.search(name) and not PLACEHOLDER.fullmatch(value):
                raise InputError(
                    f"The address's {name} looks like a secret, which would be stored. Put it in "
                    f"an environment variable, and write {name}={{VARIABLE}}."
                )
        named = {}
        for header in headers:
            name, _, variable = (part.strip() for part in header.partition("="))
            if not (variable and re.fullmatch(r"[\w-]+", name, re.ASCII)):
                raise InputError("Write --header like Authorization=VARIABLE.")
            _require_variable(variable, "--header")
            named[name] = variable
        return cls(url, named)

    @property
    def variables(self) -> list[str]:
        return [*PLACEHOLDER.findall(self.url), *self.headers.values()]


Origin = Query | Address


def origin_of(document: Mapping[str, Any]) -> Origin:
    return Address(**document) if "url" in document else Query(**document)


def secret(variable: str) -> str:
    if value := os.environ.get(variable, "").strip():
        return value
    raise InputError(f"The environment variable {variable} is not set where the pull ran.")


def require_web_address(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError("Write the address like https://HOST/PATH.")
    if "@" in parts.netloc:
        raise InputError(
            "The address must not hold a user or password. Use --header Authorization=VARIABLE."
        )


def _require_variable(name: str, option: str) -> None:
    """A name that is not set here may be set for the worker, but it must not look like a token."""
    looks_like_one = re.fullmatch(r"[A-Z]+\d*|[A-Z][A-Z0-9]*(_[A-Z0-9]+)+", name)
    if not (looks_like_one or (name.isidentifier() and name in os.environ)):
        raise InputError(f"{option} takes a variable's name, and not the secret. {_IN_A_VARIABLE}")
