import pytest
from PIL import Image

from file_support import PHOTO, WHITE


@pytest.fixture(autouse=True)
def _write_inputs(cli):
    Image.fromarray(PHOTO).save("photo.png")
    Image.fromarray(WHITE).save("mask.png")
