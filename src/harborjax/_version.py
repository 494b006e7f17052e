"""Which harborjax this is: its number, and a digest of its code."""

import hashlib
from contextlib import suppress
from pathlib import Path

__version__ = "0.2.0"


def _digest_of_files() -> str:
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        with suppress(OSError):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


_AT_IMPORT = _digest_of_files()


def source_digest() -> str:
    """Of the code in this process.

    Modules load on first use. After an upgrade a running program may hold some of each version,
    so it then matches neither.
    """
    now = _digest_of_files()
    return now if now == _AT_IMPORT else f"{_AT_IMPORT}+{now}"
