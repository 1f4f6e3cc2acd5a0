"""One whole table from an origin, in a process that can be stopped when its time is up."""

import multiprocessing
import re
from multiprocessing.connection import Connection

from onsetmap import spawning
from onsetmap.data.reading.files.json_tables import is_json, json_rows
from onsetmap.data.reading.parsing.report import Question
from onsetmap.errors import InputError
from onsetmap.sources.limits import Allowance
from onsetmap.sources.origins import Address, Origin, Query
from onsetmap.sources.socrata import fetch_pages, is_socrata
from onsetmap.sources.sql import fetch_query
from onsetmap.sources.web import Client

_START_SECONDS = 120
# The process notices the limit for itself first, unless a driver has hung.
_GRACE_SECONDS = 1


def fetch(origin: Origin, allowance: Allowance) -> bytes:
    """The table's bytes, or none if it has no rows. Anything less than whole raises."""
    if isinstance(origin, Query):
        return fetch_query(origin, allowance)
    return _fetch_address(origin, allowance)


def fetch_apart(origin: Origin, seconds: float, megabytes: float) -> bytes:
    """As `fetch`. A database driver that hangs or crashes takes only its own process with it."""
    context = multiprocessing.get_context("spawn")
    pipe, theirs = context.Pipe(duplex=False)
    arguments = (__name__, _serve.__name__, origin, seconds, megabytes, theirs)
    process = context.Process(target=spawning.call, args=arguments, daemon=True)
    process.start()
    theirs.close()
    try:
        has_started = pipe.poll(_START_SECONDS) and pipe.recv()
        if not (has_started and pipe.poll(seconds + _GRACE_SECONDS)):
            raise Allowance(seconds, megabytes).out_of_time()
        answer = pipe.recv()
    except (EOFError, OSError) as error:
        raise InputError("The pull's process died. The machine may be short of memory.") from error
    finally:
        process.kill()
        process.join()
        pipe.close()
    if isinstance(answer, str):
        raise InputError(answer)
    return answer


def _serve(origin: Origin, seconds: float, megabytes: float, pipe: Connection) -> None:
    spawning.live_with_parent()
    pipe.send(True)
    try:
        pipe.send(fetch(origin, Allowance(seconds, megabytes)))
    except InputError as error:
        pipe.send(str(error))
    except Exception as error:
        # Its own words may quote a secret or a row.
        pipe.send(f"The pull stopped with {type(error).__name__}.")


def _fetch_address(address: Address, allowance: Allowance) -> bytes:
    client = Client(address, allowance)
    if is_socrata(client.url):
        return fetch_pages(client)
    reply = client.get(client.url)
    if re.search(r'(?i)rel="?next\b', reply.headers.get("Link", "")):
        raise InputError("The reply is one page of a longer table. Ask for all its rows at once.")
    if re.match(rb"(?i)\s*<(!doctype html|html)", reply.body):
        raise InputError(
            "The server sent a web page, and not a table. Check the address, and whether it needs "
            "a sign-in."
        )
    return b"" if _has_no_rows(reply.body) else reply.body


def _has_no_rows(body: bytes) -> bool:
    if is_json(body):
        try:
            return not json_rows(body)[1]
        except Question:
            # The feed's options say which of its lists is the table.
            return False
    return not re.search(rb"\S\s*[\r\n]\s*\S|[\x00-\x08]", body)
