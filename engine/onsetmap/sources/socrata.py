"""Paging through a Socrata resource, which stops at 1,000 rows and does not say so."""

import csv
import io
import re
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from onsetmap.data.reading.files.json_tables import as_csv, is_json, json_rows
from onsetmap.errors import InputError
from onsetmap.sources.web import Client

# The most that older endpoints allow.
_PAGE_ROWS = 50_000
_UNLIKELY_REPEAT_ROWS = 1000
_RESOURCE = re.compile(r"/resource/[a-z0-9]{4}-[a-z0-9]{4}(\.json|\.csv)?$", re.IGNORECASE)


def is_socrata(url: str) -> bool:
    return bool(_RESOURCE.search(urlsplit(url).path))


def fetch_pages(client: Client) -> bytes:
    """Every row as CSV, or nothing if there is none. A `$limit` only sets the size of a page."""
    parts = urlsplit(client.url)
    asked = _in_a_fixed_order(dict(parse_qsl(parts.query, keep_blank_values=True)))
    limit, offset = str(asked.get("$limit", _PAGE_ROWS)), asked.get("$offset", "0")
    if not (limit.isdecimal() and int(limit) and offset.isdecimal()):
        raise InputError("$limit must be a whole number above 0, and $offset a whole number.")
    size, start = min(int(limit), _PAGE_ROWS), int(offset)
    pages: list[tuple[list[str], list[list[str]]]] = []
    versions = set()
    # A server may send fewer rows than were asked for, so only an empty page marks the end.
    while True:
        query = urlencode(asked | {"$limit": size, "$offset": start}, safe="$:,", quote_via=quote)
        reply = client.get(parts._replace(query=query).geturl())
        versions.add(reply.headers.get("X-SODA2-Truth-Last-Modified"))
        if len(versions - {None}) > 1:
            raise InputError("The table changed between two of its pages.")
        _, rows = page = _page(reply.body, is_csv=parts.path.lower().endswith(".csv"))
        if not rows:
            return _joined(pages)
        if [page] == pages[-1:] and (len(rows) != size or size >= _UNLIKELY_REPEAT_ROWS):
            raise InputError("The server sent one page twice, so it does not follow $offset.")
        pages.append(page)
        start += len(rows)


def _in_a_fixed_order(asked: dict[str, str]) -> dict[str, str]:
    """Pages overlap and leave gaps unless no two rows tie. Grouped rows have no `:id`."""
    if "$query" in asked:
        raise InputError("A $query cannot be paged. Use $select, $where and $group in its place.")
    order, last = asked.get("$order", ""), asked.get("$group") or ":id"
    return asked | {"$order": order if order == last else f"{order},{last}".lstrip(",")}


def _page(body: bytes, is_csv: bool) -> tuple[list[str], list[list[str]]]:
    if not is_csv and is_json(body):
        return json_rows(body)
    if not is_csv or body.lstrip().startswith(b"<"):
        raise InputError("One of the pages is not a table.")
    try:
        lines = csv.reader(io.StringIO(body.decode("utf-8-sig"), newline=""), strict=True)
        headings, rows = next(lines, []), [row for row in lines if row]
    except (csv.Error, UnicodeError) as error:
        raise InputError("One of the pages is damaged or cut short.") from error
    if any(len(row) != len(headings) for row in rows):
        raise InputError("One of the pages is damaged or cut short.")
    return headings, rows


def _joined(pages: list[tuple[list[str], list[list[str]]]]) -> bytes:
    """A page lacks any column that is empty in all its rows."""
    names = list(dict.fromkeys(name for headings, _ in pages for name in headings))
    records = (dict(zip(headings, row, strict=True)) for headings, rows in pages for row in rows)
    body = as_csv([record.get(name, "") for name in names] for record in records)
    return body and as_csv([names]) + body
