"""Unsupported formats, which are recognized so that the error can suggest another reader."""

from . import tiff
from .format import Format, Source
lazy from .tiff.pages import contains_raw_data

# Suffixes of other image formats, so that a run on a directory can report the files that it skips.
OTHER_SUFFIXES = (".psd", ".psb", ".xcf", ".jp2", ".j2k", ".tga", ".dds", ".hdr", ".img", ".qoi")

_RAW_SUFFIXES = (
    *(".dng", ".nef", ".nrw", ".arw", ".sr2", ".srf", ".cr2", ".cr3", ".crw", ".orf", ".rw2"),
    *(".raf", ".pef", ".srw", ".x3f", ".mrw", ".3fr", ".iiq", ".erf", ".dcr", ".rwl"),
)
_RAW_SIGNATURE = (
    rb"II\*\0.{4}CR|IIRO|IIRS|MMOR|IIU\0|FUJIFILMCCD-RAW|.{4}ftypcrx |.{6}HEAPCCDR|FOVb|\0MRM"
)


def _is_raw(source: Source) -> bool:
    if not tiff.FORMAT.matches(source) or source.head[8:10] == b"CR":
        return True
    return source.path.suffix.lower() in _RAW_SUFFIXES or contains_raw_data(source)


def _declare_format(name: str, reader: str, **fields: object) -> Format:
    return Format(
        name=name,
        unsupported_reason=f"ftcv does not open {name}; read the file into an array with {reader}, "
        "and pass that to ftcv.inpaint",
        supported_data=f"Not opened: read an array with {reader}",
        **fields,  # type: ignore[arg-type]
    )


UNSUPPORTED_FORMATS = (
    _declare_format(
        "camera raw",
        "rawpy, or develop it to a 16-bit TIFF",
        suffixes=_RAW_SUFFIXES,
        signature=_RAW_SIGNATURE + b"|" + tiff.FORMAT.signature,
        accepts=_is_raw,
    ),
    _declare_format(
        "JPEG XL",
        "imagecodecs.imread",
        suffixes=(".jxl",),
        signature=rb"\xff\x0a|\0\0\0\x0cJXL \r\n",
    ),
    _declare_format("OpenEXR", "the OpenEXR package", suffixes=(".exr",), signature=rb"v/1\x01"),
    _declare_format(
        "FITS",
        "astropy.io.fits",
        suffixes=(".fits", ".fit", ".fts", ".fits.gz", ".fits.fz"),
        signature=rb"SIMPLE  =",
        matches_by_suffix=True,
    ),
    _declare_format(
        "NetCDF or HDF5",
        "xarray.open_dataset (see ftcv.xarray) or h5py",
        suffixes=(".nc", ".nc4", ".h5", ".hdf5"),
        signature=rb"CDF[\x01\x02\x05]|\x89HDF\r\n",
    ),
)
