"""Still GIF through Pillow. It is read-only, because a fill needs more than 256 colors."""

import io
from collections.abc import Iterator
from typing import NamedTuple

lazy from PIL import GifImagePlugin

from . import image_io
from .document import Document
from .format import Format, Source
from .limits import check_length
from .metadata import COMMENT, ICC, Metadata, describe_trailer, to_printable

MAX_PIXELS_PER_BYTE = 2731
EXTENSION, IMAGE = b"!", b","
CONTROL_LABEL, COMMENT_LABEL, APPLICATION_LABEL = b"\xf9", b"\xfe", b"\xff"
LOOP_ID, _ANIMEXTS, ICC_ID = b"NETSCAPE2.0", b"ANIMEXTS1.0", b"ICCRGBG1012"


class Block(NamedTuple):
    introducer: bytes
    label: bytes  # of an extension
    sub_blocks: list[bytes]  # the data sub-blocks of an extension
    start: int
    end: int  # beyond the end of the file if that is truncated


def get_color_table_size(flags: int) -> int:
    return 3 << ((flags & 7) + 1) if flags & 0x80 else 0


def iterate_blocks(content: bytes) -> Iterator[Block]:
    offset = 13 + get_color_table_size(content[10])
    while (introducer := content[offset : offset + 1]) in (EXTENSION, IMAGE):
        start, label, sub_blocks = offset, content[offset + 1 : offset + 2], []
        flags = sum(content[offset + 9 : offset + 10])  # of an image descriptor
        offset += 2 if introducer == EXTENSION else 11 + get_color_table_size(flags)
        while offset < len(content) and content[offset]:
            if introducer == EXTENSION:
                sub_blocks.append(content[offset + 1 : offset + 1 + content[offset]])
            offset += 1 + content[offset]
        offset += 1
        yield Block(introducer, label, sub_blocks, start, offset)


def is_loop_extension(block: Block) -> bool:
    return block.label == APPLICATION_LABEL and block.sub_blocks[:1] in ([LOOP_ID], [_ANIMEXTS])


def parse_metadata(content: bytes) -> Metadata:
    metadata: Metadata = {}
    blocks = list(iterate_blocks(content))
    for block in blocks:
        introducer, label, sub_blocks, _, _ = block
        is_structural = introducer == IMAGE or label == CONTROL_LABEL or is_loop_extension(block)
        if is_structural or not sub_blocks:
            continue
        if label == COMMENT_LABEL:
            metadata[COMMENT] = [*metadata.get(COMMENT, []), b"".join(sub_blocks)]
        elif sub_blocks[0] == ICC_ID:
            metadata[ICC] = b"".join(sub_blocks[1:])
        else:
            name = to_printable(sub_blocks[0]) if label == APPLICATION_LABEL else f"0x{label.hex()}"
            metadata[f"the extension {name}"] = True
    return metadata | describe_trailer(content[blocks[-1].end + 1 :])


def _read(source: Source) -> Document:
    content = source.file.read()
    image = GifImagePlugin.GifImageFile(io.BytesIO(content))
    image_io.check_image_size(image, source.max_bytes)
    check_length(image.size, image.width * image.height, MAX_PIXELS_PER_BYTE * len(content))
    return image_io.create_document(image_io.decode_pixels(image), "GIF", parse_metadata(content))


FORMAT = Format(
    name="GIF", suffixes=(".gif",), signature=rb"GIF8[79]a", read=_read, supported_data="One frame"
)
