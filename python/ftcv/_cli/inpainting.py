"""The `inpaint` command, for files and directories."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from .. import _formats
from .._base.diagnostics import warn
from .._engine.rims import collect_rim_stats
from .._pipeline.detection import DetectionSummary
from .._pipeline.options import Options
from .._pipeline.pipeline import process_file
from . import options as flags
from .batch import inpaint_directory, list_images
from .help import GroupedCommand
from .progress import print_stderr, show_progress_bar
from .reporting import format_for_terminal, print_warnings

_MAX_CONTAMINATED_FRACTION = 0.4  # of the rim; above it, a warning suggests --dilate auto


def _format_summary(summary: DetectionSummary) -> str:
    frames = ", in {} of {} frames".format(*summary.frame_counts) if summary.frame_counts else ""
    return f"Marked {summary.fraction:.2%} of the pixels{frames}"


def _is_clip(path: Path) -> bool:
    file_format = _formats.detect_format(path)
    return file_format is not None and file_format.read_clip is not None


def _is_slice_directory(path: Path) -> bool:
    """Return whether `path` holds 2-D DICOM slices, for which three axes imply --series."""
    if not path.is_dir() or not (images := list_images(path)):
        return False
    is_dicom = _formats.detect_format(images[0]) is _formats.dicom.FORMAT
    return is_dicom and _formats.read_file(images[0]).page_count == 1


@click.command(cls=GroupedCommand)
@click.argument("image", type=flags.PATH_OR_PATTERN)
@click.argument("mask", type=flags.PATH_OR_PATTERN, required=False)
@flags.add_output_option(required=True, help="The path to write.")
@click.option("--recursive", is_flag=True, help="Include subdirectories, mirrored in the output.")
@click.option("--series", is_flag=True, help="Fill a directory of DICOM slices as one volume.")
@flags.add_options()
@flags.add_method_options
def inpaint(image: Path, output: Path, recursive: bool, series: bool, **keywords: Any) -> None:
    """Fill the damage in an image, or in each image of a directory.

    IMAGE is an image, a GeoTIFF, a .npy, DICOM or NIfTI file, a video or an animation. In MASK,
    white pixels or those drawn on a transparent layer mark damage. NaN and declared nodata need
    no mask. For a directory, MASK is one file for all images, or a directory of masks named after
    them. For a clip, it may also be a clip, or a directory with one mask per frame.

    Numbered frames, such as frames/%05d.png, are a clip: as IMAGE, as MASK and as an output.

    \b
    Examples:
      ftcv inpaint photo.jpg mask.png -o clean.png
      ftcv inpaint scan.tif --find specks --save-mask dust.png -o clean.tif
      ftcv inpaint scan.dcm --mask-color purple -o clean.dcm
      ftcv inpaint clip.mp4 --find text -o clean.mp4
      ftcv inpaint clip.mp4 --box 20,20,200,60 --during 0:05-1:10 -o clean.mp4
      ftcv inpaint frames/%05d.png masks/%05d.png -o clean/%05d.png
      ftcv inpaint photos --anchor bottom-right --box 2,2,58,28 -o clean
      ftcv inpaint ct_slices lesion.nii.gz --series -o ct_filled
      ftcv inpaint depth_maps --nodata 0 -o filled
    """
    try:
        method = flags.pop_method(keywords)
        options = Options.from_keywords(method=method, **keywords)
    except ValueError as error:
        raise click.UsageError(format_for_terminal(error)) from error
    mask = options.mask
    if mask is not None and mask.is_dir() and not (image.is_dir() or _is_clip(image)):
        raise click.UsageError(f"MASK {str(mask)!r} is a directory, so IMAGE must be one or a clip")
    if series and (recursive or not image.is_dir()):
        raise click.UsageError("--series takes one directory of DICOM slices, without --recursive")
    series = series or (not recursive and options.axes == (0, 1, 2) and _is_slice_directory(image))
    # The warnings are printed first, so that the summary is the last line.
    with print_warnings(print_stderr), collect_rim_stats() as rims:
        if series or not image.is_dir():
            with show_progress_bar() as progress:
                detections = process_file(image, output, replace(options, progress=progress))
            summary, is_success = None if detections is None else _format_summary(detections), True
        else:
            summary, is_success = inpaint_directory(image, output, recursive, options)
        max_length = _MAX_CONTAMINATED_FRACTION * rims.checked_length
        if options.dilate is None and rims.contaminated_length > max_length:
            problem = "the mask misses the damage's soft edge or outline, which stays in the result"
            warn(f"{problem}; --dilate auto repaints that too")
    if summary:
        print_stderr(summary)
    if not is_success:
        raise click.exceptions.Exit(1)
