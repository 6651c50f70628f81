"""Detection of metadata that can hold a copy of the original pixels.

A preview in metadata would still show the removed object. Text is retained without its base64 or
hexadecimal payloads. Binary data of unknown meaning is retained only if it is too small to be a
recognizable image.
"""

import re

MAX_BINARY_SIZE = 512  # nonzero bytes: 13x13 RGB pixels

_MIN_ENCODED_LENGTH = 240  # characters
_MIN_ALPHABET_SIZE = 5  # a run of fewer distinct characters is a separator line or padding
# Lines of either base64 alphabet, with the escapes of JSON and the line breaks of XML.
_ENCODED_RUN = re.compile(rb"(?<![\w+/=\\-])(?:[\w+/=\\-]{60,}+(?:\s|&#x?[0-9A-Fa-f]+;)*+)++")
_IMAGE_SIGNATURE = re.compile(
    rb"\xff\xd8\xff|\x89PNG\r\n|GIF8[79]a(?:.[\0-\x08]){2}|RIFF....WEBP|ftyp(?:avif|heic)",
    re.DOTALL,
)
_CONTROL_CHARACTER = re.compile(rb"[\x01-\x08\x0e-\x1a\x1c-\x1f]")


def _is_payload(run: bytes) -> bool:
    is_long = len(run) >= _MIN_ENCODED_LENGTH and len(set(run)) >= _MIN_ALPHABET_SIZE
    return is_long and run.lower() != run.upper()  # without letters, it is a list of numbers


def remove_encoded_data(text: bytes) -> bytes:
    return _ENCODED_RUN.sub(lambda run: b"" if _is_payload(run[0]) else run[0], text)


def contains_image_file(data: bytes) -> bool:
    """Return whether `data` has an image signature, or a payload in ASCII or UTF-16 text."""
    text = data.replace(b"\0", b"")
    return _IMAGE_SIGNATURE.search(data) is not None or remove_encoded_data(text) != text


def may_contain_pixels(data: bytes, is_text: bool = True) -> bool:
    """Detect an image or long binary data. With `is_text`, binary requires a control character."""
    is_binary = not is_text or _CONTROL_CHARACTER.search(data) is not None
    return (is_binary and len(data) - data.count(0) > MAX_BINARY_SIZE) or contains_image_file(data)


def describe_removal(name: str) -> str:
    """Return the metadata key that reports data removed from the item `name`."""
    return f"data in {name} that may be a preview"
