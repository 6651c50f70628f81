"""Stores the repairs' styles and settings as JSON in a PNG text chunk of the saved mask."""

import json
import math
from typing import Any

import numpy as np

from .._base.arrays import Array, encode_runs
from .._base.diagnostics import InvalidValueError
from .._formats import png
from .._formats.metadata import Metadata
from .._pipeline.time_ranges import parse_time_range
from .detection import DETECTOR_KINDS, MAX_LEVEL
from .payload import Payload
from .settings import AUTO, TEXTURE, HealSource, SearchSettings, Settings
from .workspace import Workspace

_KEYWORD = b"ftcv repairs"


def encode_styles(workspace: Workspace) -> Metadata:
    """Return the mask's metadata, which is empty for automatic repairs with default settings."""
    settings = workspace.settings
    repairs = [
        {
            "seed": settings.seeds.get(label, 0),
            "runs": encode_runs(workspace.find_pixels(label)).tolist(),
        }
        | (settings.sources[label]._asdict() if label in settings.sources else {})
        for label in workspace.labels_in_use
        if label != AUTO
    ]
    if not repairs and settings == Settings():
        return {}
    start, end = settings.time_range
    fields = {
        "grain": settings.grain,
        "stretch": [start, None if end == math.inf else end],  # the key of `time_range`
        "searches": [
            {"kind": kind, "level": level, "within": within, "grow": dilation}
            for kind, level, within, dilation in settings.searches
        ],
        "repairs": repairs,
    }
    return png.create_text_entry(_KEYWORD, json.dumps(fields, separators=(",", ":")).encode())


def _parse_search(fields: Any) -> SearchSettings:
    parser = Payload(fields)
    boxes = [(int(x), int(y), int(w), int(h)) for x, y, w, h in fields["within"] or []]
    kind = parser.get_choice("kind", DETECTOR_KINDS)
    level = parser.get_number("level", -MAX_LEVEL, MAX_LEVEL)
    return SearchSettings(kind, level, boxes or None, parser.get_dilation())


def _parse_runs(runs: Any, indices: Array) -> Array:
    """Return which of `indices` the runs cover. The mask may have been edited since its save."""
    starts, lengths = np.array(runs, np.int64)
    run_indices = np.searchsorted(starts, indices, "right") - 1
    return np.asarray((run_indices >= 0) & (indices < (starts + lengths)[run_indices]))


def _parse_styles(fields: Any, indices: Array, workspace: Workspace) -> tuple[Array, Settings]:
    labels, settings = np.full(len(indices), AUTO, np.uint16), workspace.settings
    for repair in fields["repairs"]:
        parser, label = Payload(repair), settings.allocate_label()
        if parser.has("offset"):
            source = HealSource(parser.get_pair("at"), parser.get_pair("offset"))
            settings = settings.with_source(label, source)
        elif seed := parser.get_integer("seed", 0, 2**53):
            settings = settings.with_seed(label, seed)
        else:
            label = TEXTURE
        labels[_parse_runs(repair["runs"], indices)] = label
    if workspace.labels_in_use or settings.searches:  # existing work retains its settings
        return labels, settings
    start, end = fields["stretch"]
    return labels, settings._replace(
        grain=Payload(fields).get_flag("grain"),
        time_range=parse_time_range((start, math.inf if end is None else end)),
        searches=tuple(map(_parse_search, fields["searches"])),
    )


def decode_styles(
    metadata: Metadata, indices: Array, workspace: Workspace
) -> tuple[Array, Settings]:
    """Return a label for each of the mask's pixels, and the settings that the labels need."""
    if (text := png.get_text(metadata, _KEYWORD)) is None:
        return np.full(len(indices), AUTO, np.uint16), workspace.settings
    try:
        return _parse_styles(json.loads(text), indices, workspace)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise InvalidValueError(
            f"the mask's text chunk {_KEYWORD.decode()!r} is corrupt ({error}); save the mask "
            "without metadata to load it as automatic repairs"
        ) from error
