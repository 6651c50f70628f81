"""Training, export, and the C++ that runs what they make."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from ftcv import _core
from ftcv._find.network import load_network
from support import load_photograph

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.skipif(not shutil.which("fc-list"), reason="needs fontconfig")

ROOT = Path(__file__).parents[2]
PICTURE = load_photograph("astronaut")[:192, 100:356]


def command(folder, name, steps):
    files = ["--checkpoint", folder / f"{name}.pt", "--output", folder / f"{name}.npz"]
    line = [sys.executable, "-m", "training", folder / "photos", "--steps", str(steps), *files]
    return subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("training")
    (folder / "photos").mkdir()
    for name in ("cat", "camera"):
        Image.fromarray(load_photograph(name)).save(folder / "photos" / f"{name}.png")
    assert (done := command(folder, "whole", 12)).returncode == 0, done.stderr
    return folder


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return lambda name: importlib.import_module(f"training.{name}")


def test_the_core_makes_the_same_inputs(module):
    for picture in (PICTURE, PICTURE[..., 1:2]):
        expected = module("features").features_of(np.float32(picture / 255) * np.ones(3, "f4"))
        ours = _core.compute_network_features(picture[:, None], (0, 255))
        assert_allclose(ours / module("export").UNIT, expected, atol=0.006)


def test_the_core_gives_what_the_quantised_model_gives(module, trained, simd):
    export, model = module("export"), module("model").Network()
    model.load_state_dict(torch.load(trained / "whole.pt", weights_only=False)["network"])
    inputs = _core.compute_network_features(PICTURE[:, None], (0, 255))
    planes = torch.from_numpy(inputs).permute(2, 0, 1)[None]
    ours = load_network(trained / "whole.npz").forward(inputs).transpose(2, 0, 1)
    assert_array_equal(ours, export.run_quantised(export.quantised(model), planes.double())[0])
    exact = model(planes / export.UNIT)[0].detach().numpy()
    assert np.abs(ours / export.UNIT - exact).max() < 0.1 * exact.std()


def test_a_run_that_was_stopped_ends_with_the_same_weights(module, trained, monkeypatch):
    train = module("train")
    save = train._save

    def save_and_stop(*given):
        save(*given)
        raise KeyboardInterrupt

    monkeypatch.setattr(train, "_STEPS_BETWEEN_CHECKPOINTS", 6)
    monkeypatch.setattr(train, "_save", save_and_stop)
    torch.set_num_threads(1)
    with pytest.raises(KeyboardInterrupt):
        train.train(trained / "photos", None, 0, 12, trained / "parts.pt")
    assert command(trained, "parts", 12).returncode == 0
    with np.load(trained / "whole.npz") as whole, np.load(trained / "parts.npz") as parts:
        for name, values in whole.items():
            assert_array_equal(parts[name], values)


def test_a_folder_with_no_photograph_is_named(tmp_path):
    (tmp_path / "photos").mkdir()
    done = command(tmp_path, "none", 2)
    assert done.returncode != 0
    assert "holds no photograph" in done.stderr
    assert "Traceback" not in done.stderr
