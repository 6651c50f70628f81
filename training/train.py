"""The training loop, with checkpoints."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np
import torch

from .backgrounds import Place
from .batches import Batches
from .curriculum import stage_at
from .loss import lesson_from
from .model import Network
from .optimiser import Optimiser

_STEPS_BETWEEN_CHECKPOINTS = 500
_SHARE_WITH_BATCH_STATISTICS = 0.88  # the last steps normalise as the exported network does
_HARD = 0.001  # the harm for a pixel at which a place is shown again


def _save(path: Path, step: int, network: Network, optimiser: Optimiser, batches: Batches) -> None:
    state = {
        "step": step,
        "network": network.state_dict(),
        "optimiser": optimiser.state_dict(),
        "hard_places": list(batches.hard_places),
        "coming": list(batches.coming),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.save(state, partial := path.with_suffix(".partial"))
    partial.replace(path)


def _resume(path: Path, network: Network, optimiser: Optimiser, batches: Batches) -> int:
    with torch.serialization.safe_globals([Place]):
        state = torch.load(path)
    network.load_state_dict(state["network"])
    optimiser.load_state_dict(state["optimiser"])
    for place in state["hard_places"]:
        batches.show_again(place)
    batches.coming.extend(state["coming"])
    return int(state["step"])


def train(folder: Path, outlines: Path | None, seed: int, steps: int, checkpoint: Path) -> Network:
    torch.manual_seed(seed)
    network = Network()
    network.to(memory_format=torch.channels_last)
    optimiser = Optimiser(network)
    with closing(Batches(folder, outlines, seed, steps)) as batches:
        first = _resume(checkpoint, network, optimiser, batches) if checkpoint.exists() else 0
        recent, start = [], time.monotonic()
        for step, batch in zip(range(first, steps), batches.since(first), strict=False):
            network.train(step < _SHARE_WITH_BATCH_STATISTICS * steps)
            outputs = network(torch.from_numpy(batch.features).permute(0, 3, 1, 2))
            lesson = lesson_from(outputs, batch, stage_at(step, steps).with_raggedness)
            network.zero_grad()
            outputs.backward(lesson.slopes)
            optimiser.step(step, steps)
            for place, harm in zip(batch.places, lesson.harm, strict=True):
                if place and harm > _HARD:
                    batches.show_again(place)
            recent.append([lesson.mark_error, lesson.text_error])
            if (step + 1) % _STEPS_BETWEEN_CHECKPOINTS == 0 or step + 1 == steps:
                _save(checkpoint, step + 1, network, optimiser, batches)
                report = "errors of {:.4f} for marks and {:.4f} for text".format(
                    *np.mean(recent, 0)
                )
                print(f"step {step + 1}, {time.monotonic() - start:.0f} s: {report}", flush=True)
                recent.clear()
    return network
