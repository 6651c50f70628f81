"""Sidecar files: files with the name or stem of an image, which hold its metadata."""

import re
from pathlib import Path

from .metadata import Metadata
from .previews import describe_removal, remove_encoded_data

WORLD, PROJECTION = "the world file", "the .prj file"
AUXILIARY, MASK, OVERVIEWS = "the .aux.xml file", "the .msk file", "the .ovr file"
GEOSPATIAL_KEYS = (WORLD, AUXILIARY, MASK, OVERVIEWS)
READ_BY_GDAL = (AUXILIARY, MASK, OVERVIEWS, "the .msk.ovr file", "the .rpb file", "the .tab file")
# The formats that a world file can georeference.
WORLD_FILE_FORMATS = ("GeoTIFF", "TIFF", "PNG", "JPEG", "WebP", "BMP", "Netpbm")

_NAME_SUFFIXES = (".aux.xml", ".msk", ".ovr", ".msk.ovr", ".xmp", ".json", ".xml", ".vat.dbf")
_STEM_SUFFIXES = (".prj", ".xmp", ".aae", ".json", ".bval", ".bvec", ".srt", ".vtt", ".rpb", ".tab")
_PIXEL_DEPENDENT_SUFFIXES = (".aux.xml", ".msk", ".ovr", ".msk.ovr")
_WORLD_SUFFIX_PATTERN = r"\.(wld|\w{2,4}w)"
_ICC_PROFILE = re.compile(rb'(<MDI key="SOURCE_ICC_PROFILE">[^<]*)')
_STATISTICS = re.compile(
    rb"\s*(<MDI key=\"STATISTICS_[^<]*</MDI>|<Histograms>.*?</Histograms>)", re.DOTALL
)


def _get_world_suffixes(path: Path) -> list[str]:
    suffix = path.suffix.lower()
    return [f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w"] if len(suffix) > 2 else []


def _find_file(path: Path, base: str, suffix: str) -> list[Path]:
    """Return the sibling `base + suffix`, in lower or upper case, as a list of at most one."""
    candidates = (path.with_name(base + spelling) for spelling in (suffix, suffix.upper()))
    try:
        return [other for other in candidates if other != path and other.is_file()][:1]
    except OSError:  # the name is too long
        return []


def find_sidecars(path: Path) -> dict[str, Path]:
    """Return the sidecar files of `path` by their metadata keys."""
    stem = Path(path.name.removesuffix(".gz")).stem
    files: dict[str, Path] = {}
    for base, suffixes in ((stem, _STEM_SUFFIXES), (path.name, _NAME_SUFFIXES)):
        files |= {f"the {s} file": file for s in suffixes for file in _find_file(path, base, s)}
    for suffix in (".wld", *reversed(_get_world_suffixes(path))):
        for file in _find_file(path, stem, suffix):
            files[WORLD] = file
    return files


def is_gdal_sidecar(path: Path) -> bool:
    """Return whether `path` is a GDAL sidecar. Masks and overviews would be detected as TIFF."""
    return path.name.lower().endswith(_PIXEL_DEPENDENT_SUFFIXES)


def find_file_specific(path: Path) -> list[Path]:
    """Return the sidecars that apply only to the current file at `path`, not to a replacement."""
    names = [(path.name, suffix) for suffix in _PIXEL_DEPENDENT_SUFFIXES]
    names += [(path.stem, suffix) for suffix in _get_world_suffixes(path)]
    return [file for base, suffix in names for file in _find_file(path, base, suffix)]


def find_other_owner(sidecar: Path, image: Path) -> Path | None:
    """Return another image that uses `sidecar`, which is possible if only the stems match."""
    if sidecar.name.startswith(image.name):
        return None
    suffix = sidecar.suffix.lower()
    for other in sorted(sidecar.parent.iterdir()):
        if other.stem != sidecar.stem or other == sidecar or not other.is_file():
            continue
        is_world_file = re.fullmatch(_WORLD_SUFFIX_PATTERN, other.suffix.lower())
        is_sidecar = is_world_file or other.suffix.lower() in (*_STEM_SUFFIXES, *_NAME_SUFFIXES)
        is_shared = suffix in _STEM_SUFFIXES or suffix in _get_world_suffixes(other)
        if is_shared and not is_sidecar and not (image.exists() and other.samefile(image)):
            return other
    return None


def find_shared(files: dict[str, Path], output: Path) -> dict[str, Path]:
    """Return those of the input's sidecar `files` that also apply to `output` by their name."""
    targets = find_sidecars(output) if files else {}
    keys = {key for key in targets.keys() & files.keys() if targets[key].samefile(files[key])}
    return {key: files[key] for key in keys if targets[key] not in find_file_specific(output)}


def _remove_previews(xml: bytes) -> bytes:
    """Remove base64 payloads from GDAL's XML, except for the ICC profile."""
    fragments = _ICC_PROFILE.split(xml)
    fragments[::2] = map(remove_encoded_data, fragments[::2])
    return b"".join(fragments)


def find_previews(xml: bytes) -> Metadata:
    return {describe_removal("GDAL's metadata"): True} if _remove_previews(xml) != xml else {}


def remove_stale_data(xml: bytes) -> bytes:
    """Remove what describes or shows the original pixels from GDAL's XML."""
    return _remove_previews(_STATISTICS.sub(b"", xml))


def copy_georeference(files: dict[str, Path], output: Path) -> None:
    """Copy the georeferencing sidecars among `files` to the names that match `output`."""
    for key, file in files.items():
        if key == WORLD:
            output.with_suffix(_get_world_suffixes(output)[0]).write_bytes(file.read_bytes())
        elif key == PROJECTION:
            output.with_suffix(".prj").write_bytes(file.read_bytes())
        elif key == AUXILIARY and not (target := Path(f"{output}.aux.xml")).exists():
            target.write_bytes(remove_stale_data(file.read_bytes()))


def is_hidden(path: Path) -> bool:
    """Return whether `path` is a dot file or a file manager's metadata file."""
    return path.name.startswith(".") or path.name.lower() in ("thumbs.db", "desktop.ini")
