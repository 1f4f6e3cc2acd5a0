"""Which of a data set's recipients a notice is for."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from functools import cached_property

from onsetmap.data.regions import Regions
from onsetmap.errors import InputError, listing, suggestion
from onsetmap.store import DatasetRecord, Store
from onsetmap.store.recipients import Route

_SLIP_LIKENESS = 0.8


class Router:
    """One data set's routes, with the larger areas that its regions lie in."""

    def __init__(self, store: Store, dataset: DatasetRecord) -> None:
        self._store, self._dataset = store, dataset
        self._routes = store.recipients.all(dataset.id)

    def of_news(self, stream: str, regions: Collection[str]) -> list[Route]:
        """News that names no region is of the whole map, and so concerns every region."""
        return [
            route
            for route in self._routes
            if route.covers(stream)
            and (route.region is None or not regions or route.region in self._places(regions))
        ]

    def of_the_feed(self, has_other_readers: bool) -> list[Route]:
        """Trouble with a feed is for those who follow all of it, or else for all who follow any."""
        whole = [route for route in self._routes if route.stream is None and route.region is None]
        return whole if whole or has_other_readers else self._routes

    def _places(self, codes: Collection[str]) -> set[str]:
        return {*codes, *(self._parents[code] for code in codes if code in self._parents)}

    @cached_property
    def _parents(self) -> dict[str, str]:
        regions = self._store.datasets.load(self._dataset.snapshot_id).regions
        return dict(zip(regions.codes, regions.parents or (), strict=False))


def named_streams(wanted: Iterable[str], streams: Sequence[str | None]) -> list[str]:
    """The diseases as the data set spells them.

    One may be named before its first case, unless it looks like a slip, which would tell nobody.
    """
    known = {stream.casefold(): stream for stream in streams if stream}
    tidied = [" ".join(text.split()) for text in wanted]
    for text in tidied:
        if not text:
            raise InputError("Give --stream the name of a disease.")
        near = get_close_matches(text.casefold(), known, n=1, cutoff=_SLIP_LIKENESS)
        if near and text.casefold() not in known:
            raise InputError(
                f"There is no disease {text!r}. Did you mean {known[near[0]]!r}? If it has had no "
                "case yet, first give it a rule with `onsetmap rule`."
            )
    return [known.get(text.casefold(), text) for text in tidied]


def named_regions(wanted: Iterable[str], regions: Regions, also: Sequence[str | None]) -> list[str]:
    """Regions' codes and larger areas' names. A name that is both means the larger area."""
    areas = {area.casefold(): area for area in regions.parents or () if area}
    found = []
    for text in wanted:
        pairs = zip(regions.codes, regions.names, strict=True)
        codes = [code for code, name in pairs if name.casefold() == text.casefold()]
        if text in regions.position or text in also:
            found.append(text)
        elif text.casefold() in areas:
            found.append(areas[text.casefold()])
        elif len(codes) == 1:
            found += codes
        elif codes:
            raise InputError(f"Several regions are named {text!r}. Give a code: {listing(codes)}.")
        else:
            choices = {*regions.names, *areas.values()}
            raise InputError(
                f"There is no region or larger area {text!r}. {suggestion(text, choices)}"
            )
    return found
