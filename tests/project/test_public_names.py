"""The public surface is deliberate, and holds everything that was released."""

import inspect

import ftcv
from support import run_python

RELEASED = """AUTO ITERATIVE MULTI_STEP ONE_STEP PYRAMID RBF SEGMENTED STEERED FuzzyClusters
    IncompleteFillWarning Iterative MultiStep OneStep Partition Pyramid Rbf Segmented Steered
    __version__ build_info ft fuzzy_cmeans get_num_threads inpaint inpaint_file inverse metrics
    partial set_num_threads transform"""
KEYWORDS = (
    "axes channel_axis nodata valid dilate max_hole_size return_unfilled out threads progress"
)


def test_released_names_are_exported_and_no_helper_is():
    assert set(RELEASED.split()) <= set(ftcv.__all__)
    assert all(hasattr(ftcv, name) for name in ftcv.__all__)
    assert not {"Auto", "Method", "base", "np", "steered"} & set(dir(ftcv))


def test_released_parameters_keep_their_names_and_positions():
    parameters = list(inspect.signature(ftcv.inpaint).parameters)
    assert parameters[:4] == ["image", "mask", "radius", "method"]
    assert set(KEYWORDS.split()) <= set(parameters)


def test_import_loads_the_core_api_and_no_extra():
    result = run_python("""
        import sys, ftcv
        before = set(sys.modules)
        for method in ftcv._methods.base.METHODS:
            ftcv.inpaint([[1.0, 0, 2], [1, 1, 2]], [[0, 1, 0], [0, 0, 0]], method=method)
        print([name for name in set(sys.modules) - before if name.startswith("ftcv")])
        print({"PIL", "click", "cv2", "dask", "scipy", "xarray"} & set(sys.modules))
    """)
    assert result.stdout.splitlines() == ["[]", "set()"], result.stderr
