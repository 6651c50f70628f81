"""The registry: importing a method's module registers it and exports its public names."""

# ruff: noqa: F403
import typing as _typing

from .auto import *
from .iterative import *
from .labels import *
from .multi_step import *
from .non_local import *
from .one_step import *
from .pyramid import *
from .rbf import *
from .segmented import *
from .spline import *
from .steered import *
from .surfaces import *
from .texture import *

if not _typing.TYPE_CHECKING:  # the constants and classes, without the modules
    __all__ = [name for name in globals() if name[0].isupper()]
