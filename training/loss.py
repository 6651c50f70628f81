"""Each false mark costs what a fill would destroy there, and each miss what a fill would mend.

The loss is the cross entropy, weighed by those costs, so even odds are where a mark starts to pay.
Its slope is cost x (chance - truth), which is quicker to write down than to have PyTorch derive.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from . import model
from .batches import Batch
from .damage.layer import LINES, Kind

_TEXT_WEIGHT = 0.7  # letters cover many more pixels than marks do
_TRAIT_WEIGHT = 0.12


class Lesson(NamedTuple):
    slopes: Tensor  # of the loss, by each output
    mark_error: float  # the mean size of the slopes
    text_error: float
    harm: Tensor  # that false marks would do to each example


def _mark_trait_slopes(traits: Tensor, kinds: Tensor, change: Tensor, widths: Tensor) -> Tensor:
    """For cells, their four pixels, and the three traits."""
    is_line, is_bright, log2_width = traits[:, None].unbind(-1)
    slopes = [
        is_line.sigmoid() - (kinds != Kind.SPECK).float(),
        is_bright.sigmoid() - (change > 0).float(),
        (log2_width - widths.clamp(0.7).log2()).clamp(-0.7, 0.7),
    ]
    return torch.stack(slopes, -1)


def lesson_from(outputs: Tensor, batch: Batch, with_raggedness: bool) -> Lesson:
    odds = outputs.detach().permute(0, 2, 3, 1)
    kinds, change, widths, miss_cost, harm = map(torch.from_numpy, batch[1:-1])
    is_clean, is_text = (kinds == Kind.NONE).float(), (kinds >= Kind.OVERLAID_TEXT).float()
    is_mark = 1 - is_clean - is_text
    mark_chance, text_chance = (
        odds[..., own].contiguous().sigmoid_() for own in (model.MARK, model.TEXT)
    )
    # Photographs hold lettering that has no label. What looks plainly like text is taken for that.
    unlabelled = text_chance.square() * is_clean * (1 - is_text.amax((1, 2, 3), keepdim=True))
    text_cost = (harm.sqrt() * (1 - 0.75 * unlabelled)).lerp_(miss_cost, is_text)

    slopes = torch.zeros_like(odds)
    slopes[..., model.MARK] = marks = (mark_chance - is_mark) * harm.lerp(miss_cost, is_mark)
    slopes[..., model.TEXT] = text = (text_chance - is_text) * text_cost * _TEXT_WEIGHT

    weights, traits = miss_cost * is_mark, slice(model.IS_LINE, model.LOG2_WIDTH + 1)
    cells = (weights @ torch.ones(4)).nonzero(as_tuple=True)  # few, so the rest is left out
    own = _mark_trait_slopes(odds[..., traits][cells], kinds[cells], change[cells], widths[cells])
    slopes[..., traits][cells] = _TRAIT_WEIGHT * (own * weights[cells][..., None]).sum(1)

    if with_raggedness:
        even, ragged = ((miss_cost * (kinds == own)) @ torch.ones(4) for own in LINES)
        chance = odds[..., model.IS_RAGGED].sigmoid()
        slopes[..., model.IS_RAGGED] = _TRAIT_WEIGHT * (chance * (even + ragged) - ragged)

    overlaid = (miss_cost * (kinds == Kind.OVERLAID_TEXT)) @ torch.ones(4)
    in_scene = (miss_cost * is_text + unlabelled) @ torch.ones(4) - overlaid
    chance = odds[..., model.IS_OVERLAID].sigmoid()
    slopes[..., model.IS_OVERLAID] = (
        0.5 * _TRAIT_WEIGHT * (chance * (overlaid + 2 * in_scene) - overlaid)
    )

    false_marks = (mark_chance - 0.25).relu_() * is_clean * (harm - 0.5).relu_()
    return Lesson(
        slopes.div_(kinds.numel()).permute(0, 3, 1, 2),
        marks.abs().mean().item(),
        text.abs().mean().item(),
        false_marks.mean((1, 2, 3)),
    )
