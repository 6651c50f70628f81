"""python -m training PHOTOGRAPHS: trains the network, and writes the weights that ftcv ships."""

import argparse
from pathlib import Path

import torch

from .export import export
from .train import train

_ROOT = Path(__file__).parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    add = parser.add_argument
    add("photographs", type=Path, help="a folder of undamaged photographs")
    add("--outlines", type=Path, help="real outlines of dust, as README.md describes them")
    add("--seed", type=int, default=0)
    add("--steps", type=int, default=30_000)
    add("--threads", type=int, default=1, help="of PyTorch; a second process makes the examples")
    add(
        "--checkpoint",
        type=Path,
        default=_ROOT / "build/training/checkpoint.pt",
        help="a run goes on from this file if it exists",
    )
    add("--output", type=Path, default=_ROOT / "python/ftcv/_find/weights.npz")
    given = parser.parse_args()
    if given.steps < 2 or given.steps % 2:
        parser.error("--steps must be even and positive, since each batch is shown twice")
    if not given.output.parent.is_dir():
        parser.error(f"there is no folder {given.output.parent} to write the weights to")
    torch.set_num_threads(given.threads)
    torch.set_flush_denormal(True)  # tiny slopes would slow each step
    network = train(given.photographs, given.outlines, given.seed, given.steps, given.checkpoint)
    export(network, given.output)
    print(f"wrote {given.output}")


if __name__ == "__main__":
    main()
