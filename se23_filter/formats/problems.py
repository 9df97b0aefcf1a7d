"""Faults of a file that is read all the same. They are logged, and `se23 check` lists them."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from se23_filter.core.errors import InputError
from se23_filter.core.status import Finding
from se23_filter.formats.text import Source

_log = logging.getLogger(__name__)
_Content = TypeVar("_Content")


def warn(code: str, cause: object, advice: str) -> None:
    """Log a problem, as a warning that `collected` can tell from the others."""
    problem = Finding(code, f"{cause}.", advice)
    _log.warning("%s %s", problem.message, advice, extra={"problem": problem})


@contextmanager
def collected() -> Iterator[dict[str, Finding]]:
    """The problems of the files that are read meanwhile, joined by their codes."""
    found: dict[str, Finding] = {}

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            new: Finding = vars(record)["problem"]
            known = found.setdefault(new.code, new)
            if new.message not in known.message:
                found[new.code] = Finding(new.code, f"{known.message} {new.message}", new.advice)

    _log.addHandler(collector := Collector())
    try:
        yield found
    finally:
        _log.removeHandler(collector)


def read_in_full_or_in_part(
    source: Source, in_full: Callable[[], _Content], in_part: Callable[[], _Content], rest: str
) -> _Content:
    """Release 0.1.0 ignored some columns, whatever they held, so a fault in them refuses no file.

    `in_part` reads the table without them, and `rest` names them.
    """
    try:
        return in_full()
    except InputError as error:
        if source.size:  # a pipe has none, and cannot be read twice
            with suppress(InputError):
                content = in_part()
                warn("ignored_columns", error, f"The table is read without {rest}; correct it.")
                return content
        raise
