"""The `paint` command, which serves the brush."""

from functools import partial
from pathlib import Path

import click

from .._formats.limits import DEFAULT_MAX_BYTES
from .._formats.numbering import find_pattern
from . import options as flags
from .batch import pair_with_outputs
from .reporting import print_warnings
lazy from .._paint.file_list import FileList
lazy from .._paint.server import serve


@click.command()
@click.argument("image", type=flags.ANY_PATH, required=False)
@flags.add_output_option(
    help="The path to save to. Default: NAME-clean beside IMAGE, or clean/ in a directory."
)
@click.option("--mask", type=flags.EXISTING_PATH, help="Resume from this saved mask.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="Default: any free port.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@flags.add_options("max_bytes")
def paint(
    image: Path | None,
    output: Path | None,
    mask: Path | None,
    port: int,
    no_browser: bool,
    max_bytes: int | None,
) -> None:
    """Mark damage with a brush in a browser, and see each stroke filled.

    IMAGE is an image, a directory of images, or a clip. The page is served to this computer only,
    until Ctrl-C.
    """
    if image is None:
        raise click.UsageError("missing IMAGE; name an image or a directory: ftcv paint photo.jpg")
    if pattern := find_pattern(image):
        raise click.UsageError(
            f"the brush does not open numbered frames; paint one file of {pattern.directory}, save "
            f"its mask, and pass that to ftcv inpaint {image}"
        )
    with print_warnings(partial(click.echo, err=True)):
        file_list = FileList(pair_with_outputs(image, output), max_bytes or DEFAULT_MAX_BYTES)
        if mask is not None:
            file_list.apply_saved_mask(mask)
    serve(file_list, port, not no_browser, click.echo)
