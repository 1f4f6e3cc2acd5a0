"""Cleaning and comparing a user's text."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from onsetmap.axes import Bool, Int

Texts: TypeAlias = pa.Array | pa.ChunkedArray

_UNSEEN = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u200e\u200f\ufeff]")
# Quotes that the parser left, and the two ways to make a spreadsheet keep a leading zero.
_WRAPPED = re.compile(r"""=?"([^"]*)"|'([\d=+\-@][^']*)""")
_MAY_NEED_TIDYING = r"""[^ -~]|^[ "'=]| $|  """
_ASCII_WORDS = "".join(c.lower() if c.isalnum() else " " for c in map(chr, range(128)))
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})

TOTALS = re.compile(
    r"(grand |sub ?)?totals?( .*)?|.* (sub)?totals?|all|all (ages?|age groups?|sexes|genders|races"
    r"|persons|people|groups|regions|areas|counties|districts|boroughs|states|cases|diseases)( .*)?"
    r"|both( sexes| genders)?|overall|sum|summe|gesamt|insgesamt|alle|totale|totaal|todos|todas"
    r"|tous( ages)?|ensemble|(city|state|county|nation) ?wide|national|us|usa|united states"
    r"|world|global|nacional|nazionale|riket|persons|(fe)?males? (and )?(fe)?males?|ambos sexos"
    r"|合计|合計|總計|总计|総数|全国|全國|итого|всего"
)
UNKNOWNS = re.compile(
    r"|unknown( .*)?|unk|unassigned|missing|n ?a|nan|nat|null|none|other|unspecified|pending"
    r"|not (known|stated|reported|available|specified)|out of .*|homeless|unbekannt|inconnu"
    r"|blank|(.* )?unallocated|onbekend|sin dato|em branco( ign)?|(.* )?municipio ignorado( .*)?"
    r"|desconocido|ignorado|0{4,}|9{5}|0000 00 00|0001 01 01|不明|不詳"
)
_EVERY_AGE = ("0+", "00+", "A00+")


def tidy(text: str) -> str:
    """Without invisible characters, spare spaces or wrapping quotes; accents composed."""
    text = " ".join(unicodedata.normalize("NFC", _UNSEEN.sub("", text)).split())
    if wrapped := _WRAPPED.fullmatch(text):
        return (wrapped[1] or wrapped[2] or "").strip()
    return text


def plain(text: str) -> str:
    """In lower case, with ordinary letters and digits for accented or full-width ones."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    return unicodedata.normalize("NFC", bare).translate(_PLAIN_LETTERS)


def words(text: str) -> str:
    """The plain words, with one space for whatever stood between them."""
    if text.isascii():
        return " ".join(text.translate(_ASCII_WORDS).split())
    return " ".join(re.findall(r"(?:[^\W_]|[\u0900-\u0e7f])+", plain(text)))


def is_total(text: str) -> bool:
    return bool(TOTALS.fullmatch(words(text))) or text in _EVERY_AGE


def is_unknown(text: str) -> bool:
    return bool(UNKNOWNS.fullmatch(words(text)))


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as indices into their distinct texts, so that each text is parsed only once."""

    codes: Int[np.ndarray, "row"]
    texts: pa.Array

    @classmethod
    def of(cls, cells: Texts | list[str]) -> "Column":
        raw = cls._encoded(pa.array(cells, pa.string()) if isinstance(cells, list) else cells)
        untidy = pc.match_substring_regex(raw.texts, _MAY_NEED_TIDYING)
        if not pc.any(untidy).as_py():
            return raw
        tidied = [tidy(text) for text in raw.texts.filter(untidy).to_pylist()]
        return raw.relabelled(
            pc.replace_with_mask(raw.texts, untidy, pa.array(tidied, pa.string()))
        )

    @classmethod
    def _encoded(cls, cells: Texts) -> "Column":
        whole = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        encoded = whole.dictionary_encode()
        return cls(encoded.indices.to_numpy(), encoded.dictionary)

    @cached_property
    def labels(self) -> list[str]:
        return self.texts.to_pylist()

    def __getitem__(self, row: int | np.integer) -> str:
        return self.texts[int(self.codes[row])].as_py()

    def relabelled(self, texts: pa.Array | list[str]) -> "Column":
        """With a new text for each old one. Texts that become equal are merged."""
        merged = self._encoded(pa.array(texts, pa.string()) if isinstance(texts, list) else texts)
        return Column(merged.codes[self.codes], merged.texts)

    def where(self, test: Callable[[str], object]) -> Bool[np.ndarray, "row"]:
        return np.array([bool(test(text)) for text in self.labels], bool)[self.codes]

    def take(self, rows: np.ndarray) -> "Column":
        return Column(self.codes[rows], self.texts)

    def frequencies(self, rows: Bool[np.ndarray, "row"] | None = None) -> Int[np.ndarray, "label"]:
        codes = self.codes if rows is None else self.codes[rows]
        return np.bincount(codes, minlength=len(self.texts))

    def joined(self, other: "Column", between: str) -> "Column":
        size = len(other.texts)
        pairs, codes = np.unique(
            self.codes.astype(np.int64) * size + other.codes, return_inverse=True
        )
        left, right = self.texts.take(pairs // size), other.texts.take(pairs % size)
        return Column(codes, pc.binary_join_element_wise(left, right, between))
