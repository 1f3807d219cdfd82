"""Bytes to text: finding the encoding, and making line ends uniform."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from ampgrid import limits
from ampgrid.arrays import StrPath
from ampgrid.errors import InputError, warn
from ampgrid.tables.archives import Member, only_member

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "NetCDF",
    (b"\x89HDF",): "HDF5 or NetCDF-4",
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "TIFF",
    (b"SQLite format 3\0",): "SQLite or GeoPackage",
}
_MAX_LINE = 2**22
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_JAPANESE = re.compile(r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff9f]")


def read_text(source: StrPath | Member, limit: int | None = None) -> str:
    """Return a whole file as text, with plain line feeds."""
    return "".join(text_blocks(only_member(source), limit or limits.MAX_LOADED_BYTES))


def text_blocks(member: Member, limit: int | None = None) -> Iterator[str]:
    """Yield a file's text in blocks of whole lines, some megabytes at a time."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    rest, line = "", 1
    for decoded, last in _decode(member, limit):
        text = rest + newlines.decode(decoded.replace("\ufeff", ""), final=last)
        if last:
            text = text.removesuffix("\x1a")  # The end-of-file mark of DOS.
        cut = len(text) if last else text.rfind("\n") + 1
        if "\x00" in text or len(text) - cut > _MAX_LINE:
            raise InputError(
                "this is not text, or it is damaged",
                mend="save it as CSV, or copy it again",
                file=str(member),
                line=line + text.count("\n", 0, text.find("\x00")),
            )
        text, rest = text[:cut], text[cut:]
        line += _line_ends(text)
        if text:
            yield text


def _decode(member: Member, limit: int | None) -> Iterator[tuple[str, bool]]:
    decoder = None
    line = 1
    # Looking ahead keeps a last line without its line feed in one block with the rest.
    blocks = pairwise(chain(member.blocks(limit=limit), [b""]))
    for number, (block, following) in enumerate(blocks):
        if number == 0:
            _refuse_binary(block, member)
        # A file may be plain ASCII for megabytes before it shows its encoding.
        encoding = _wide_encoding(block) if number == 0 else None
        if decoder is None and (encoding or not block.isascii()):
            encoding = encoding or _narrow_encoding(block, member)
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            last = not following
            text = decoder.decode(block, last) if decoder else block.decode()
        except UnicodeDecodeError as error:
            binary = number == 0 and b"\x00" in block and not _wide_encoding(block)
            raise InputError(
                "this is not text, but a binary file of a kind that is not known"
                if binary
                else f"this is not valid {error.encoding} text, as the rest of the "
                "file is",
                mend="save it as CSV" if binary else "save the file as UTF-8",
                file=str(member),
                line=line + block.count(b"\n", 0, error.start),
            ) from error
        line += _line_ends(text)
        yield text, last


def _line_ends(text: str) -> int:
    """Count line feeds, several times as fast as `str.count` in a long text."""
    content = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    return int(np.count_nonzero(content == ord("\n")))


def _refuse_binary(block: bytes, member: Member) -> None:
    for signatures, name in _BINARY.items():
        if block.startswith(signatures):
            raise InputError(
                f"this file is {name}, and a table is needed here",
                mend="give a table such as a CSV file, or check which key it is under",
                file=str(member),
            )


def _wide_encoding(block: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if block.startswith(mark):
            return encoding
    even, odd = block[0:4000:2], block[1:4000:2]
    if odd.count(0) > len(odd) / 3 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 3 > odd.count(0):
        return "utf-16-be"
    return None


def _narrow_encoding(block: bytes, member: Member) -> str:
    if block.startswith(codecs.BOM_UTF8) or _attempt(block, "utf-8"):
        return "utf-8"
    # EUC-JP comes first: most of it is valid Shift_JIS too, but not the reverse.
    if _looks_japanese(_attempt(block, "euc_jp")):
        guess = "EUC-JP"  # Chinese and Korean pass for it.
    elif _looks_japanese(_attempt(block, "cp932")):
        return "cp932"
    else:
        beyond_ascii = "".join(_BEYOND_ASCII.findall(block.decode(errors="replace")))
        if beyond_ascii.count("\ufffd") * 2 < len(beyond_ascii):
            return "utf-8"  # With a stray byte, whose line the decoder will name.
        guess = "Windows-1252"
    if b"\x00" not in block:
        warn(f"{member} was read as {guess}. If names look wrong, save it as UTF-8.")
    return guess


def _attempt(block: bytes, encoding: str) -> str:
    """Decode a block that may end in mid-character. Give nothing if it is invalid."""
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(block)
    except UnicodeDecodeError:
        return ""
    return "" if text.isascii() else text


def _looks_japanese(text: str) -> bool:
    """Tell Japanese from Western accents, which decode as strays inside Latin words."""
    votes = 0
    for run in _BEYOND_ASCII.finditer(text):
        around = text[run.start() - 1 : run.start()] + text[run.end() : run.end() + 1]
        japanese = len(_JAPANESE.findall(run[0]))
        lone_kana = japanese == 1 and "\uff61" <= run[0] <= "\uff9f"
        stray = japanese == 1 and any(letter.isalpha() for letter in around)
        votes += -1 if stray or lone_kana or not japanese else japanese
    return votes > 0
