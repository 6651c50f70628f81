"""Runs the main job on an installed ftcv. Arguments are modules to import first."""

import importlib
import sys
from importlib import metadata, resources

for name in sys.argv[1:]:
    importlib.import_module(name)


def main():
    import numpy as np

    import ftcv

    y, x = np.mgrid[:200, :200]
    truth = np.dstack([x, y, 100 + 100 * (x > y)]).astype(np.uint8)
    mask = (x % 20 < 4).astype(np.uint8) * np.uint8(255)
    image = truth * (mask == 0)[..., None]
    scores = {
        name: ftcv.metrics.psnr(truth, ftcv.inpaint(image, mask, 5, name), mask)
        for name in ftcv._methods.base.METHODS
    }
    assert min(scores.values()) > 25, scores
    for dtype in (np.float16, np.int64, np.uint64, ">i2"):
        assert (ftcv.inpaint(np.array([[7, 0, 7]], dtype), nodata=0) == 7).all()
    dusty = np.full((64, 64), 90, np.uint8)
    dusty[30:33, 20:23] = 250
    assert ftcv.find.specks(dusty, polarity="bright")[31, 21]  # so the weights are installed
    assert ftcv.__version__ == metadata.version("ftcv")
    assert all((resources.files(ftcv) / name).is_file() for name in ("py.typed", "_core.pyi"))
    cv2 = sys.modules.get("cv2")
    if cv2:
        assert scores["auto"] > ftcv.metrics.psnr(
            truth, cv2.inpaint(image, mask, 3, cv2.INPAINT_NS), mask
        )
    print(f"ok: NumPy {np.__version__}, OpenCV {cv2 and cv2.__version__}, first {sys.argv[1:]}")


main()
