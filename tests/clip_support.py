"""Encodes, decodes and probes clips with the ffmpeg and ffprobe programs."""

import json

import numpy as np

from file_support import run_command
from support import load_photograph

CLIP = np.stack(
    [load_photograph("astronaut")[60:108, 180 + 2 * t : 244 + 2 * t] for t in range(20)]
)


def encode_clip(name, settings="", frames=CLIP, rate=10):
    _, height, width, channels = frames.shape
    layout = f"-pix_fmt {['gray', '', 'rgb24', 'rgba'][channels - 1]} -s {width}x{height} -r {rate}"
    inputs = f"-f rawvideo {layout} -i - -f lavfi -i sine=duration=2"
    run_command(f"ffmpeg -v error -y {inputs} {settings} {name}", frames.tobytes())


def decode_clip(name, pixels="rgb24", shape=(20, 48, 64, 3), decoder=""):
    raw = f"-vsync passthrough -f rawvideo -pix_fmt {pixels}"
    content = run_command(f"ffmpeg -v error {decoder} -i {name} {raw} -")
    return np.frombuffer(content, np.uint8).reshape(shape)


def probe_clip(name, arguments):
    return json.loads(run_command(f"ffprobe -v error -of json {arguments} {name}"))
