"""Reading a file's bytes, unpacking them, and decoding them as text."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from os import PathLike

from psfm_sim.common import limits
from psfm_sim.common.errors import InputError
from psfm_sim.common.files import marked_encoding
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option

_BLOCK = 2**24
_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1257)), "cp932", "gb18030", "cp949", "cp950"]
_TABLE = re.compile(r"\.(csv|tsv|xlsx)$", re.I)
_NO_TABLE = re.compile(r"/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)", re.I)


def read_bytes(path: str | PathLike[str]) -> bytes:
    """Return a file's contents, unpacked if they are gzip."""
    blocks, size = [], 0
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            # A plain file comes in one block, which then needs no copying.
            each = _BLOCK if stream is not file else min(os.fstat(file.fileno()).st_size, limits.TABLE_BYTES) + 2**16
            while size <= limits.TABLE_BYTES and (block := stream.read(each)):
                blocks.append(block)
                size += len(block)
                if stream is not file and size > max(limits.COMPRESSION * file.tell(), 4 * _BLOCK):
                    raise InputError(f"unpacks to over {limits.COMPRESSION} times its size, which is over the limit")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"the gzip data is damaged or cut short ({error}); copy the file again") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if size > limits.TABLE_BYTES:
        raise InputError(f"over the size limit of {limits.TABLE_BYTES // 2**20:,} MiB, unpacked; split it by date")
    return b"".join(blocks)


def unzip(data: bytes) -> bytes:
    """Return the only table in a zip archive. A workbook, which is also a zip, is returned unchanged."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "[Content_Types].xml" in archive.namelist():
            return data
        files = [member for member in archive.infolist() if not _NO_TABLE.search(member.filename)]
        tables = [member for member in files if _TABLE.search(member.filename)] or files
        if len(tables) != 1:
            listed = ", ".join(repr(member.filename) for member in tables[:6]) or "none"
            raise InputError(f"is a zip with {len(tables)} files ({listed}); unpack it, and name the tables to read")
        most = min(limits.TABLE_BYTES, max(limits.COMPRESSION * len(data), 4 * _BLOCK))
        limits.refuse_above(most, tables[0].file_size, "bytes, unpacked,", "unpack it, or split it by date")
        return archive.read(tables[0])
    except InputError:
        raise
    except (zipfile.BadZipFile, EOFError, zlib.error, RuntimeError, OSError, ValueError) as error:
        raise InputError(
            f"is not a zip or an xlsx workbook that can be read ({error}); save it again, or as CSV"
        ) from None


def as_utf8(data: bytes, encoding: str | None, notices: list[Notice]) -> bytes:
    """Return the text in UTF-8, with line feeds for line ends, and with no byte-order mark or NUL."""
    try:
        if encoding or marked_encoding(data[:4]) != "utf-8-sig":
            data = data.decode(encoding or marked_encoding(data[:4])).encode()
    except (UnicodeError, LookupError) as error:
        remedy = Option("encoding")
        message = f"cannot be decoded ({error}); name the right {remedy}, or save it as CSV in UTF-8"
        raise InputError(message, topic="undecodable", remedies=[remedy]) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:4096])) > 8:
        raise InputError("is not text; save it as CSV or xlsx (the older xls and other formats are not read)")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _from_code_page(data, notices).encode()
    data = data.replace(b"\0", b"").rstrip(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _from_code_page(data: bytes, notices: list[Notice]) -> str:
    """Decode text that is not valid UTF-8, by guessing its encoding."""
    lines = b"\n".join(
        list(dict.fromkeys(re.findall(rb"[^\n,;\t]{0,40}[\x80-\xff][^\n,;\t]{0,40}", data[: 2**22])))[:500]
    )
    as_unicode = lines.decode(errors="replace")
    if 2 * as_unicode.count("\ufffd") <= sum(character > "\x7f" for character in as_unicode) > 1:
        notices.append(Notice("replaced_bytes", "A few bytes are not UTF-8, and were replaced."))
        return data.decode(errors="replace")
    # Detectors need far more text than a few queue names give, and lone accented letters are nearly always Western.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", lines):
        from charset_normalizer import from_bytes

        encoding = match.encoding if (match := from_bytes(lines, cp_isolation=_CODE_PAGES).best()) else encoding
    remedy = Option("encoding")
    message = f"The text is not UTF-8, and was read as {encoding}. If names look wrong, give {remedy}."
    notices.append(Notice("guessed_encoding", message, remedies=[remedy]))
    return data.decode(encoding, errors="replace")
