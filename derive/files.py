"""Reading and writing whole files."""

import codecs
import os
import shutil
import tomllib
import uuid
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from derive.errors import InputError, unknown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def folder(package: str) -> Path:
    """Where one of our packages lies."""
    return Path(import_module(f"derive.{package}").__path__[0])


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by their zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if odd and odd.count(0) > 0.6 * len(odd) and not even.count(0):
        return "utf-16-le"
    if odd and even.count(0) > 0.6 * len(even) and not odd.count(0):
        return "utf-16-be"
    return None


def read_text(path: Path) -> str:
    """The text of a UTF-8 or UTF-16 file, with Unix line ends."""
    try:
        raw = path.read_bytes()
        text = raw.decode(marked_encoding(raw) or "utf-8")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` whole, or leave it as it was."""
    target = path.resolve()
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        if scratch.exists():
            scratch.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def examples() -> list[Path]:
    return sorted(p for p in folder("examples").iterdir() if p.is_file() and p.stem != "__init__")


def located(name: str | PathLike[str]) -> Path:
    """A path, where example:NAME is one of the bundled examples."""
    if not str(name).startswith("example:"):
        return Path(name)
    known, wanted = {path.name: path for path in examples()}, str(name).removeprefix("example:")
    if wanted not in known:
        raise unknown("example", wanted, known)
    return known[wanted]
