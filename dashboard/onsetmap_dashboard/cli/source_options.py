"""The options that name a source, which `add` and `source` share."""

from pathlib import Path
from typing import Annotated

import typer

from onsetmap.errors import InputError
from onsetmap.schedule import DailyTime
from onsetmap.settings import AttachedFile
from onsetmap.sources.origins import Address, Origin, Query

SqlOption = Annotated[
    str | None,
    typer.Option(metavar="VARIABLE", help="The variable that holds a database's SQLAlchemy URL."),
]
QueryOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The query for --sql. Its text is stored.")
]
UrlOption = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="The web address of a table.")
]
HeaderOption = Annotated[
    list[str] | None,
    typer.Option(
        "--header", metavar="NAME=VARIABLE", help="Send a variable's value. May be repeated."
    ),
]
AtOption = Annotated[
    str | None, typer.Option(metavar="HH:MM", help="A worker pulls at this time each day.")
]


def origin_from(
    sql: str | None, query: Path | None, url: str | None, headers: list[str] | None
) -> Origin | None:
    if (sql or query) and (url or headers):
        raise InputError("Choose one of --sql and --url.")
    if sql and query:
        return Query.checked(sql, AttachedFile.read(query).text)
    if sql or query:
        raise InputError("--sql and --query go together.")
    if headers and not url:
        raise InputError("--header needs --url.")
    return Address.checked(url, headers or ()) if url else None


def schedule_sentence(daily: DailyTime | None) -> str:
    if daily is None:
        return "It is pulled by `onsetmap pull`. Add --at to `onsetmap source` for a daily pull."
    return f"It is pulled each day at {daily}, while `onsetmap` or `onsetmap worker` is running."
