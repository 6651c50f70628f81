"""Removal of the DICOM data elements that can hold a copy of the original pixels."""

from contextlib import suppress
from typing import Any

from pydicom import datadict

from ..previews import contains_image_file, may_contain_pixels
from .elements import get_bytes, get_items

_FREE_TEXT_VRS = ("ST", "LT", "UT", "UR", "UC")
_OPAQUE_VRS = ("OB", "OW", "UN")
_ENCAPSULATED_DOCUMENT = 0x00420011
_SIEMENS_CSA_SIGNATURE = b"SV10"  # acquisition parameters, which converters to NIfTI need


def _get_vr(dataset: Any, tag: Any) -> str:
    """Return the element's value representation, from the dictionary if the file omits it."""
    if (explicit_vr := dataset.get_item(tag).VR) not in (None, "UN"):
        return str(explicit_vr)
    with suppress(KeyError):
        if not tag.is_private:
            return datadict.dictionary_VR(tag)
        creator = get_bytes(dataset, (tag.group, tag.element >> 8), encode_text=True)
        return datadict.private_dictionary_VR(tag, creator.decode("latin-1").strip(" \0"))
    return "UN"


def _may_be_preview(dataset: Any, tag: Any) -> bool:
    content, vr = get_bytes(dataset, tag, encode_text=True), _get_vr(dataset, tag)
    if vr in _FREE_TEXT_VRS:
        return contains_image_file(content)
    is_unknown = (tag.is_private and vr in _OPAQUE_VRS) or tag == _ENCAPSULATED_DOCUMENT
    is_csa_header = content.startswith(_SIEMENS_CSA_SIGNATURE)
    return is_unknown and not is_csa_header and may_contain_pixels(content)


def remove_previews(dataset: Any) -> bool:
    """Delete icons and suspect elements at any depth, and return whether there were any."""
    has_previews = False
    for tag in list(dataset.keys()):
        items = get_items(dataset, tag)
        if any("PixelData" in item for item in items) if items else _may_be_preview(dataset, tag):
            del dataset[tag]
            has_previews = True
        else:
            has_previews |= sum(map(remove_previews, items)) > 0
    return has_previews
