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
    joined = {label: _by_joined_code(parts, places) for label, parts in labels.items()}
    # On a map that numbers all its regions, some joined numbers fit by chance.
    if sum(at != NOWHERE for at in joined.values()) < 0.9 * len(joined):
        joined = dict.fromkeys(labels, NOWHERE)
    found, by_own_name = {}, []
    for label, (*wider, own) in labels.items():
        written = (places.find(label), places.find(", ".join([*wider, own])), joined[label])
        found[label] = next((at for at in written if at != NOWHERE), NOWHERE)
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


def _by_joined_code(parts: Sequence[str], places: Places) -> int:
    """District 7 of province 14 may be 14007 on the map."""
    codes = [*map(written_code, parts)]
    if len(codes) != 2 or not all(map(str.isdigit, codes)):
        return NOWHERE
    widths = range(max(len(codes[1]), 2), 6)
    found = {places.find(codes[0] + codes[1].zfill(width)) for width in widths} - {NOWHERE}
    return found.pop() if len(found) == 1 else NOWHERE
