"""Files as text, in whatever encoding and with whatever line ends they were saved."""

import codecs
import re
from pathlib import Path

from seasonal_symbolic.errors import ModelError
from seasonal_symbolic.language.names import quoted
from seasonal_symbolic.output.files import protect

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise ModelError(
                f"{quoted(path, 300)} is {'not a file' if path.exists() else 'missing'}",
                remedy="Check the path. That of data starts from the model file's folder.",
            )
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, ModelError):
            raise
        raise ModelError(
            f"{quoted(path, 300)} cannot be read: {getattr(error, 'strerror', error)}",
            remedy="Check the path and the permissions.",
        ) from None
    protect(path)
    if len(content) > limit:
        raise ModelError(
            f"the file is larger than the limit of {limit // 10**6} MB", remedy="Remove what is not needed."
        )
    return content


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text with plain line ends. Unless an encoding is given or shown, what is not UTF-8 is Windows-1252.

    >>> decode("février\\r\\n".encode("cp1252") + "β".encode()), decode("β".encode("utf-16"))
    ('février\\nβ', 'β')
    """
    try:
        if known := encoding or _wide_encoding(content):
            text = content.decode(known)
        else:
            text = content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    except (LookupError, ValueError):
        raise ModelError(f"the file is not {quoted(encoding or 'Unicode')} text", remedy="Save it as UTF-8.") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ModelError("the file is not text", remedy="Save it as plain text in UTF-8.")
    return re.sub("\r*\n|[\r\x85\u2028\u2029]", "\n", text)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > len(content[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
