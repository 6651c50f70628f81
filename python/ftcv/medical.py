"""Inpainting of pydicom datasets and nibabel images. Requires the ``medical`` extra.

ftcv synthesizes plausible pixels. The results are not for diagnosis, and are not de-identified.
For files, see `ftcv.inpaint_file`.
"""

import copy
from typing import Any

from ._base.extras import report_missing_extras
from ._formats import nifti
from ._formats.document import Document
from ._formats.limits import DEFAULT_MAX_BYTES
from ._formats.metadata import report_losses
from ._pipeline.options import NewSeries, Options, Route
from ._pipeline.repair import repair_page_group

with report_missing_extras():
    from ._formats.dicom import reading, writing

__all__ = ["inpaint_dicom", "inpaint_nifti"]


def _repair_document(document: Document, arguments: dict[str, Any]) -> Document:
    options = Options.from_keywords(**arguments)
    options.check_route(Route.DATASET)
    return repair_page_group(document, options).document


def inpaint_dicom(
    dataset: Any,
    mask: Any = None,
    *,
    new_series: NewSeries = False,
    max_bytes: int = DEFAULT_MAX_BYTES,
    **options: Any,
) -> Any:
    """Return a new DERIVED dataset with the damage filled. Pixel padding is not read or filled.

    Parameters
    ----------
    dataset : pydicom.Dataset
    mask : array_like, optional
        Non-zero marks damage. It has the shape of one frame or of all frames.
    new_series : bool or dict, default False
    max_bytes : int, default 2**32
    **options
        These three are as for `ftcv.inpaint_file`. Frames are filled separately, unless
        ``axes=(0, 1, 2)``.
    """
    document = reading.from_dataset(copy.deepcopy(dataset), max_bytes)
    derived = writing.assign_series_uid(document, new_series)
    repaired = _repair_document(derived, options | {"mask": mask})
    report_losses("the dataset", document.metadata, {})
    return writing.to_dataset(repaired)


@report_missing_extras()
def inpaint_nifti(
    image: Any, mask: Any = None, *, max_bytes: int = DEFAULT_MAX_BYTES, **options: Any
) -> Any:
    """Return a new NIfTI image with the damage filled, and the same header, affine and scale.

    Parameters
    ----------
    image : nibabel.Nifti1Image or nibabel.Nifti2Image
    mask : array_like or NIfTI image, optional
        Non-zero marks damage. It must be on the grid of `image`, as must the option ``valid``.
    max_bytes : int, default 2**32
    **options
        These two are as for `ftcv.inpaint_file`.
    """
    arguments: dict[str, Any] = {
        name: nifti.from_image(value, max_bytes) if hasattr(value, "dataobj") else value
        for name, value in (options | {"mask": mask}).items()
    }
    repaired = _repair_document(document := nifti.from_image(image, max_bytes), arguments)
    report_losses("the image", document.metadata, {})
    return nifti.to_image(repaired)
