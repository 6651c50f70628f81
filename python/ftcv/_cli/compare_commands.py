"""The `compare` and `demo` commands, which show ftcv's results beside OpenCV's."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import _formats
from .._formats.document import Document
from .._pipeline.destinations import check_destination
from .._pipeline.masking import align_mask
from .._pipeline.outputs import open_outputs
from . import options as flags
from .patterns import PATTERNS, create_tripod_mask
lazy from .comparison import compare_methods, compare_on_rough_mask, format_table
lazy from .montage import draw_montage

PHOTOGRAPHS = Path(__file__).with_name("photographs")

_add_damage_option = partial(click.option, "--damage", type=click.Choice(list(PATTERNS)))


def _write_comparisons(
    cases: list[Callable[[], Any]], source: Path | None, output: Path, overwrite: bool
) -> None:
    check_destination(output, overwrite)
    _formats.select_output_format(output, _formats.png.FORMAT)
    comparisons = [compare() for compare in cases]
    rows = format_table(comparisons[0])
    click.echo("\n".join("".join(f"{cell:>12}" for cell in row) for row in rows))
    montages = np.vstack([draw_montage(comparison) for comparison in comparisons])
    with open_outputs(overwrite, source) as writer:
        writer.add(Document(pixels=montages, format_name="PNG"), output)
    click.echo(f"Wrote {output}")


@click.command()
@click.argument("image", type=flags.EXISTING_FILE)
@click.argument("mask", type=flags.EXISTING_FILE, required=False)
@_add_damage_option(help="Generate this damage instead of reading a MASK, and measure PSNR.")
@flags.add_output_option(default="ftcv-compare.png", show_default=True, help="The image to write.")
@flags.add_options("overwrite", "invert_mask")
def compare(
    image: Path,
    mask: Path | None,
    damage: str | None,
    output: Path,
    overwrite: bool,
    invert_mask: bool,
) -> None:
    """Show ftcv's methods beside OpenCV's Telea and NS.

    Writes one labeled image with enlarged details, and prints the times. Of several pages or
    slices, it uses the one with the most damage.
    """
    if (mask is None) == (damage is None):
        raise click.UsageError("expected exactly one of MASK and --damage")
    document, damaged = _formats.read_file(image), None
    if mask is not None:
        damaged = align_mask(document, _formats.read_auxiliary(mask), invert_mask)
    case = partial(compare_methods, document, damaged, damage)
    _write_comparisons([case], image, output, overwrite)


@click.command()
@_add_damage_option(
    default="text", show_default=True, help="The damage to generate on the first photograph."
)
@flags.add_output_option(
    help="The image to write. Default: ftcv-demo.png, which each run replaces."
)
@flags.add_options("overwrite")
def demo(damage: str, output: Path | None, overwrite: bool) -> None:
    """Repair three photographs that come with ftcv, beside OpenCV.

    The first has an exact mask, the second subtitles with a rough one, and the third an object.
    """
    paths = (PHOTOGRAPHS / f"{name}.webp" for name in ("astronaut", "cat", "camera"))
    portrait, cat, camera = map(_formats.read_file, paths)
    cases: list[Callable[[], Any]] = [
        partial(compare_methods, portrait, None, damage),
        partial(compare_on_rough_mask, cat.pixels),
        partial(compare_methods, camera, create_tripod_mask(), None, ("texture",)),
    ]
    _write_comparisons(cases, None, output or Path("ftcv-demo.png"), overwrite or not output)
