"""The command line."""

import gc
import sys

from .._base.extras import describe_missing_module


def main() -> None:
    gc.disable()  # imports create many objects, but no garbage
    try:
        from .commands import ftcv
    except ModuleNotFoundError as error:
        sys.exit(f"Error: {describe_missing_module(error)}")
    finally:
        gc.freeze()
        gc.enable()
    ftcv(prog_name="ftcv")
