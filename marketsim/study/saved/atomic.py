"""Files that appear whole or not at all, in places that are tried before any work is done."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from marketsim.errors import InputError


def check_folder(folder: Path, given: object) -> None:
    """Refuse a folder that cannot be made or written to. Nothing is left behind."""
    with naming_failures(given):
        nearest = next(
            each for each in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(each)
        )
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {given}: {nearest} is not a folder. Choose another place.")
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".marketsim") as trial:
            for part in folder.absolute().relative_to(nearest).parts:
                Path(trial, part).mkdir(exist_ok=True)


@contextmanager
def naming_failures(given: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {given}: {error.strerror or error}. Choose another place."
        ) from None


@contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """A hidden file to write, which is removed unless it is published."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f".marketsim-{uuid.uuid4().hex}.tmp"
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, path: Path) -> None:
    with draft.open("rb+") as stream:
        os.fsync(stream.fileno())
    draft.replace(path)
