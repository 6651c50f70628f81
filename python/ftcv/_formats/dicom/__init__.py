"""DICOM through pydicom. Compressed pixel data is written uncompressed."""

from ..format import Format
lazy from . import reading, series, writing

FORMAT = Format(
    name="DICOM",
    suffixes=(".dcm", ".dicom", ".ima"),
    signature=rb".{128}DICM",
    matches_by_suffix=True,
    extra="medical",
    read=lambda source: reading.read(source),
    write=lambda document, path: writing.write(document, path),
    is_medical=True,
    supported_data="One image, several frames, or a directory with a series",
    retained_metadata="Every element but previews and signatures",
)
# A directory has no signature or suffix, so this format is not in the registry.
SERIES = Format(
    name="DICOM series",
    suffixes=(),
    extra="medical",
    read=lambda source: series.read(source),
    write=lambda document, path: series.write(document, path),
    is_medical=True,
)
