"""Which cells of a header name which columns, and in what units."""

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from se23_filter.formats import limits
from se23_filter.formats.tables.columns import FRACTION, STAMP, TIME, Column, Heading, unit_key

Found = dict[Column, list[Heading]]

_BRACKETS = re.compile(r"[\[(]([^\[\]()]*)[\])]\s*$")
_FIELD_DEPTH = 4  # as in pose/pose/position/x
# Beside another stamp, a column such as timestamp_utc is a remark, as it was to release 0.1.0.
_RARE_TIME_UNITS = {"utc", "nsecs", "nanosecs", "usecs", "microsec"}


def recognise(cells: Sequence[str], columns: Sequence[Column]) -> Found:
    """The cells that head each column. More than one is an ambiguity."""
    texts = {
        position: unicodedata.normalize("NFKC", cell[:100]).lower().removeprefix("field.")
        for position, cell in enumerate(cells[: limits.COLUMNS])
    }
    found = _match(texts, columns)
    required = {column for column in columns if column.required}
    if required - {STAMP} <= found.keys():
        return found
    # Each heading may begin with its topic, as in /imu/angular_velocity/x.
    in_topics: Found = {}
    for fields in _topics(texts, len(required) - 1):
        in_topic = {item: at for item, at in found.items() if item is STAMP}
        in_topic |= _match(fields, columns)
        if required <= in_topic.keys():
            for column, headings in in_topic.items():
                is_new = column not in (STAMP, FRACTION) or column not in in_topics
                in_topics[column] = sorted({*in_topics.get(column, ()), *headings * is_new})
    return in_topics or found


def _topics(texts: dict[int, str], least: int) -> list[dict[int, str]]:
    """For each beginning that enough cells share, shortest first, the rest of those cells."""
    topics: dict[str, dict[int, str]] = defaultdict(dict)
    for position, text in texts.items():
        for joint in list(re.finditer("[/.]", text))[-_FIELD_DEPTH:]:
            topics[text[: joint.end()]][position] = text[joint.end() :]
    return [topics[name] for name in sorted(topics, key=len) if len(topics[name]) >= least]


def _match(texts: dict[int, str], columns: Sequence[Column]) -> Found:
    spellings = _spellings(tuple(columns))
    ranked: dict[Column, dict[int, set[Heading]]] = defaultdict(lambda: defaultdict(set))
    for position, text in texts.items():
        for name, unit, is_sure in _read(text):
            for column, rank in spellings.get(name, ()):
                if is_sure or unit_key(unit) in column.units:
                    ranked[column][rank].add(Heading(position, unit))
    found = {item: sorted(ranked[item][min(ranked[item])]) for item in columns if item in ranked}
    if STAMP in found:
        found |= _stamp([sorted(ranked[STAMP][rank]) for rank in sorted(ranked[STAMP])])
    return found


def _stamp(ranked: list[list[Heading]]) -> Found:
    """Whole seconds and their fraction, or else the best heading of a stamp."""
    if len(ranked[0]) == 2:
        fraction, whole = sorted(ranked[0], key=_time_unit)
        if 0 < _time_unit(fraction) < _time_unit(whole) == TIME["s"]:
            return {STAMP: [whole], FRACTION: [fraction]}
    usual = ([at for at in each if unit_key(at.unit) not in _RARE_TIME_UNITS] for each in ranked)
    return {STAMP: next(filter(None, usual), ranked[0])}


def _time_unit(heading: Heading) -> float:
    return TIME.get(unit_key(heading.unit), 0)


@functools.cache
def _spellings(columns: tuple[Column, ...]) -> dict[str, list[tuple[Column, int]]]:
    """The columns that each name can head, and its rank among each column's spellings."""
    spellings = defaultdict(list)
    for column in columns:
        for rank, names in enumerate(column.headings):
            for name in names.split("|"):
                spellings[name].append((column, rank))
    return dict(spellings)


@functools.lru_cache(maxsize=4096)  # each line above a table is tried in several ways
def _read(text: str) -> list[tuple[str, str, bool]]:
    """The ways to take a heading as a name and a unit, and whether the unit is surely one."""
    if brackets := _BRACKETS.search(text):
        name, inside = _letters(text[: brackets.start()]), brackets[1]
        indexed = [(name + inside, "", True)] if inside.isdigit() else []  # as in gyro_rad[0]
        return [(name, inside, True), *indexed]
    # As in x_mm and gyro_x_deg_s.
    suffixes = [
        (_letters(text[: joint.start()]), text[joint.end() :], False)
        for joint in re.finditer(r"(?<=[^\W_])[\s_./]+", text)
    ]
    return [(_letters(text), "", True), *suffixes[-3:], ("unitonly", text, False)]


def _letters(text: str) -> str:
    return re.sub(r"[\s_.#%/:-]", "", text)
