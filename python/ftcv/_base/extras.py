"""Errors for missing optional dependencies.

Modules import such packages lazily, so the error can arise anywhere below an entry point. Each
entry point adds the name of the extra that installs the package.
"""

from collections.abc import Iterator
from contextlib import contextmanager

_PACKAGES_BY_EXTRA = frozendict(
    cli=("PIL", "click", "imagecodecs", "pillow_heif", "rasterio", "tifffile", "tqdm"),
    dask=("dask",),
    medical=("nibabel", "pydicom"),
    opencv=("cv2",),
    paint=("flask", "werkzeug"),
    video=("av",),
    xarray=("xarray",),
)


def describe_missing_module(error: ModuleNotFoundError) -> str:
    """Return the message for `error`, with the extra that installs the module if there is one."""
    module = (error.name or "").partition(".")[0]
    for extra, packages in _PACKAGES_BY_EXTRA.items():
        if module in packages:
            return f"{module} is not installed; it comes with ftcv's '{extra}' extra, ftcv[{extra}]"
    return str(error)


@contextmanager
def report_missing_extras() -> Iterator[None]:
    """Re-raise a ModuleNotFoundError with the message of `describe_missing_module`."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(describe_missing_module(error), name=error.name) from error
