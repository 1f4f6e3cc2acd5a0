"""`onsetmap notify`: who is told of which diseases and regions."""

import os
import sys
from typing import Annotated

import pandas as pd
import typer

from onsetmap.addresses import parse_addresses
from onsetmap.errors import InputError, listing
from onsetmap.spreadsheet import write_csv
from onsetmap_dashboard.cli.options import NameArgument, ZoneOption, daily_time, open_store, say


def notify(
    name: NameArgument,
    to: Annotated[
        list[str] | None, typer.Option(metavar="ADDRESS", help="Email them. May be repeated.")
    ] = None,
    streams: Annotated[
        list[str] | None, typer.Option("--stream", help="Only this disease. May be repeated.")
    ] = None,
    regions: Annotated[
        list[str] | None,
        typer.Option("--region", help="Only this region or larger area. May be repeated."),
    ] = None,
    digest: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Send the day's notices at this time.")
    ] = None,
    zone: ZoneOption = None,
    remove: Annotated[bool, typer.Option("--remove", help="Stop telling them of these.")] = False,
) -> None:
    """Add to who is told of a data set's news. With no option, print the routes as CSV."""
    from onsetmap.jobs.notices.routing import named_regions, named_streams

    addresses, daily = parse_addresses(";".join(to or ())), daily_time(digest, zone)
    if not addresses and (to or streams or regions or daily or remove):
        raise InputError("Name who is told, with --to.")
    if remove and daily:
        raise InputError("--remove takes no --digest. To end one, repeat the route without it.")
    store = open_store()
    dataset = store.datasets.require(name)
    routes = store.recipients.all(dataset.id)
    if not addresses:
        rows = [(*route[:3], *(route.digest or (None, None))) for route in routes]
        columns = ["to", "stream", "region", "digest", "zone"]
        write_csv(pd.DataFrame(rows, columns=columns), sys.stdout)
        untold = [s for s in dataset.streams if not store.recipients.of_stream(dataset.id, s)]
        if routes and untold:
            say(f"No route covers {listing(untold)}.")
        return
    ruled = [policy.stream for policy in store.policies.in_force(dataset.id)]
    streams = named_streams(streams or (), [*(r.stream for r in routes), *ruled, *dataset.streams])
    if regions:
        own_map = store.datasets.load(dataset.snapshot_id).regions
        regions = named_regions(regions, own_map, [route.region for route in routes])
    if not remove:
        store.recipients.add(dataset.id, addresses, streams, regions or (), daily)
    elif not store.recipients.remove(dataset.id, addresses, streams, regions or ()):
        raise InputError(f"{dataset.name} has no such route. See `onsetmap notify {name}`.")
    for address in addresses:
        own = [str(route) for route in store.recipients.all(dataset.id) if route.address == address]
        say(f"{address} is told of {'; '.join(own) or 'nothing'}.")
    if not remove and (unseen := [each for each in streams if each not in dataset.streams]):
        say(f"Warning: {dataset.name} has no {listing(unseen)} yet. Check the feed's spelling.")
    if not (remove or os.environ.get("ONSETMAP_SMTP_URL")):
        say("Warning: No email is sent unless ONSETMAP_SMTP_URL and ONSETMAP_EMAIL_FROM are set.")
