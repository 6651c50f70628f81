"""Image inpainting by fuzzy transform.

>>> import numpy as np, ftcv
>>> ftcv.inpaint(np.array([[7.0, np.nan, 7.0]]))
array([[7., 7., 7.]])
"""

import sys as _sys
import typing as _typing

from . import find as find
from . import ft as ft
from . import metrics as metrics
from . import partial as partial
from ._base.diagnostics import IncompleteFillWarning as IncompleteFillWarning
from ._base.diagnostics import MaskWarning as MaskWarning
from ._base.runtime import __version__ as __version__
from ._base.runtime import build_info as build_info
from ._base.runtime import get_num_threads as get_num_threads
from ._base.runtime import set_num_threads as set_num_threads
from ._find.overlay import Overlay as Overlay
from ._fuzzy.cmeans import FuzzyClusters as FuzzyClusters
from ._fuzzy.cmeans import fuzzy_cmeans as fuzzy_cmeans
from ._fuzzy.partition import Partition as Partition
from ._fuzzy.transform import inverse as inverse
from ._fuzzy.transform import transform as transform
from ._inpaint import inpaint as inpaint
from ._inputs.masks import as_mask as as_mask
from ._methods.registry import *  # noqa: F403
from ._opencv import INPAINT_NS as INPAINT_NS
from ._opencv import INPAINT_TELEA as INPAINT_TELEA
lazy from . import dask as dask
lazy from . import medical as medical
lazy from . import video as video
lazy from . import xarray as xarray
lazy from ._pipeline import inpaint_file as inpaint_file

# `from ftcv import *`, help(ftcv) and inspect.getmembers(ftcv) must work without any extra.
_NEEDS_EXTRA = ("dask", "medical", "video", "xarray")

if not _typing.TYPE_CHECKING:

    def __dir__() -> list[str]:
        return [name for name in globals() if name not in _NEEDS_EXTRA]

    __all__ = [*(name for name in __dir__() if name[0] != "_"), "__version__"]

    # Pickles written by earlier releases refer to these modules.
    for _old in ("_cmeans", "_files", "_options", "_partition", "_segmented"):
        _sys.modules[f"{__name__}.{_old}"] = _sys.modules[__name__]
