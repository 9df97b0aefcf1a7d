"""Writing results: whole or not at all, and never over an input."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from se23_filter.core.errors import InputError

# Text, bytes, or pieces of text that are made as they are written.
Content = str | bytes | Iterable[str]


def check_targets(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse files that could not or must not be written. Call it before long work too."""
    sources = [source for source in inputs if source.exists()]
    for path in paths:
        with _writing(path):
            if path.exists() and any(map(path.samefile, sources)):
                raise InputError(f"{path} is an input and will not be overwritten")
            if path.exists() and not path.is_file():
                raise InputError(f"cannot write {path}: it exists and is not a plain file")
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            if not folder.is_dir():
                raise InputError(f"cannot write {path}: {folder} is not a folder")


def write_file(path: Path, content: Content, inputs: Iterable[Path] = ()) -> None:
    """Replace one file in a single step."""
    write_files({path: content}, inputs)


def write_files(files: Mapping[Path, Content | None], inputs: Iterable[Path] = ()) -> None:
    """Replace a set of files, none until all are safely on disk.

    `None` removes a file, so that no stale member of the set outlives the rest.
    """
    check_targets(files, inputs)
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            if content is not None:
                with _writing(path):
                    drafts[path] = _draft_beside(path)
                    _write(drafts[path], content)
        removed = [path for path in files if path not in drafts]
        try:
            _publish(drafts, removed)
        except KeyboardInterrupt:
            # Half of a set is worse than either whole, and the rest takes an instant.
            _publish(drafts, removed)
            raise
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Give a path of the same name, not yet made, which becomes `path` if the block succeeds."""
    with _writing(path):
        if path.exists() and not (path.is_dir() and not any(path.iterdir())):
            raise InputError(f"{path} exists already and will not be overwritten")
        target = path.resolve()
        scratch = _draft_beside(target)
        scratch.mkdir()
        try:
            yield scratch / target.name
            (scratch / target.name).replace(target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def csv_text(name: object) -> str:
    """A name as one CSV cell that a spreadsheet shows as text and never runs as a formula."""
    text = " ".join(str(name).split())
    if text.startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',;"') else text


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _draft_beside(path: Path) -> Path:
    """A free name on the same file system, from which a rename is atomic."""
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")


def _write(draft: Path, content: Content) -> None:
    pieces = [content] if isinstance(content, str | bytes) else content
    with draft.open("xb") as stream:
        for piece in pieces:
            stream.write(piece if isinstance(piece, bytes) else piece.encode(errors="replace"))
        stream.flush()
        os.fsync(stream.fileno())


def _publish(drafts: Mapping[Path, Path], removed: Iterable[Path]) -> None:
    for path, draft in drafts.items():
        with _writing(path):
            if draft.exists():
                draft.replace(path.resolve())
    for path in removed:
        with _writing(path):
            path.unlink(missing_ok=True)
