"""Places whose names or codes are unique only within a larger area."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from onsetmap.data.reading.maps.region_matching import NOWHERE, Places, code_key, written_code
from onsetmap.data.reading.parsing.text import Column, is_total, is_unknown


def within(where: Column, parent: Column) -> Column:
    """Places written like `Capital, Norte`. A total or an unknown place stays one."""

    def written(text: str) -> str:
        place, area = text.split("\t")
        if is_total(place) or is_unknown(place) or not area:
            return place
        return area if is_total(area) else f"{written_code(place)}, {written_code(area)}"

    both = where.joined(parent, "\t")
    return both.relabelled([*map(written, both.labels)])


def find_nested(
    labels: Mapping[str, Sequence[str]], places: Places, parents: Mapping[str, str]
) -> dict[str, int]:
    """The region of each label, given its parts with the widest first.

    Args:
        parents: Each region's larger area by its code, where that is known.
    """
    names = sorted({*parents.values()})
    areas = Places(names, names)
    found, by_own_name = {}, []
    for label, (*wider, own) in labels.items():
        found[label] = _as_written(label, [*wider, own], places)
        if found[label] != NOWHERE:
            continue
        named = {names[at] for part in wider for at in areas.candidates(part)}
        candidates = [
            at
            for at in places.candidates(own)
            if not any(wider)
            or places.codes[at] not in parents
            or parents[places.codes[at]] in named
        ]
        if len(candidates) == 1:
            found[label] = candidates[0]
            by_own_name += [label] if places.codes[candidates[0]] not in parents else []
    areas_of: dict[int, set[tuple[str, ...]]] = defaultdict(set)
    for label, (*wider, _) in labels.items():
        areas_of[found[label]] |= {tuple(map(code_key, wider))} if any(wider) else set()
    # If the map has one place of a name and the file several, none is known to be that one.
    return found | {label: NOWHERE for label in by_own_name if len(areas_of[found[label]]) > 1}


def _as_written(label: str, parts: list[str], places: Places) -> int:
    """The map may write the parts in either order, or join their numbers into one code."""
    spellings = [label, ", ".join(parts)]
    codes = [*map(written_code, parts)]
    if len(codes) == 2 and all(map(str.isdigit, codes)):
        spellings += [codes[0] + codes[1].zfill(width) for width in range(len(codes[1]), 6)]
    found = [at for at in map(places.find, spellings) if at != NOWHERE]
    is_sure = places.find(label) != NOWHERE or len(set(found)) == 1
    return found[0] if is_sure else NOWHERE
