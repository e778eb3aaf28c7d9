"""Reading users' TOML files, and writing output files so that a failure never destroys an earlier one."""

import codecs
import os
import secrets
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Any

from psfm_sim.common import limits
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Parse a TOML file saved as UTF-8, UTF-16 or UTF-32, with any line ending."""
    try:
        with open(path, "rb") as file:
            data = file.read(limits.SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}", topic="file") from None
    if len(data) > limits.SCENARIO_BYTES:
        raise InputError(f"{path}: over the size limit of {limits.SCENARIO_BYTES // 2**20} MiB", topic="file")
    try:
        return tomllib.loads(data.decode(marked_encoding(data)).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} is not UTF-8 text; save the file as TOML in UTF-8", topic="file"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}", topic="file") from None


def marked_encoding(data: bytes) -> str:
    """Return the Unicode encoding that a file's first bytes indicate, which by default is UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:  # UTF-16 without a mark: files start with an ASCII character
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def check_output(path: str | PathLike[str], inputs: Iterable[str | PathLike[str]] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or that would replace an input."""
    target = Path(path)
    with _reporting_write_errors(target):
        if target.is_dir():
            raise InputError(f"{path}: is a folder; name a file", topic="file")
        if target.exists() and any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise InputError(f"{path}: is also an input, and would be overwritten; choose another name", topic="file")
        folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{path}: cannot be written: {folder} is a file, not a folder", topic="file")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written: no permission to write in {folder}", topic="file")


def write_atomically(path: str | PathLike[str], content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    write_together({Path(path): content})


def write_together(contents: Mapping[Path, str | bytes]) -> list[Path]:
    """Replace several files, touching none of them until all are safely on disk. Return the paths written.

    If another program has locked a file, as Excel does, that file is kept. The new one is written beside it, with a
    warning.
    """
    written = {path.resolve(): path for path in contents}
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            with _reporting_write_errors(path):
                if path.exists() and not path.is_file():  # a pipe or device is written to, never replaced
                    path.write_bytes(data)
                    continue
                target = path.resolve()
                target.parent.mkdir(parents=True, exist_ok=True)
                drafts[target] = target.with_name(f".psfm-{secrets.token_hex(6)}.tmp")
                with drafts[target].open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        for target, draft in drafts.items():
            with _reporting_write_errors(target):
                try:
                    draft.replace(target)
                except PermissionError:
                    written[target] = _put_beside(draft, target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return list(written.values())


def _put_beside(draft: Path, locked: Path) -> Path:
    names = (locked.with_stem(f"{locked.stem} ({number})") for number in count(2))
    beside = draft.replace(next(path for path in names if not path.exists()))
    Notice(
        "locked_file", f"{locked} is open in another program and is unchanged. The new one is {beside}", "warning"
    ).log()
    return beside


def remove_outdated(paths: Iterable[Path]) -> None:
    """Remove outputs of an earlier run, so that they cannot be taken for this one's."""
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            message = f"{path} is from an earlier run, and cannot be removed: {error.strerror}"
            Notice("outdated_file", message, "warning").log()


def path_from(folder: str | PathLike[str], file: str | PathLike[str]) -> str:
    """Return the file's path relative to the folder; or its absolute path, if they are on different drives."""
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:
        return Path(file).absolute().as_posix()


@contextmanager
def _reporting_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}", topic="file") from None
