"""How much proof a mark needs, by the evidence that the picture has such damage at all.

Damage seldom comes alone, and in one picture it is alike: bright or dark, and of about one width.
So the sure marks of each sort are counted, and the more there are, the more that sort is trusted.
Trust goes from 0 to 1, and lowers the odds that its other marks need.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .logits import ALL_TRAITS, BRIGHT, DARK, LINE, RAGGED, SPECK, WIDTH_CLASSES, dequantize_logits

_USUAL_AREA = 400_000  # pixels: a larger picture has more mistakes, and needs more evidence
_MOST_OF_ONE = 2  # that one peak adds to the evidence
_CLASSES = np.arange(WIDTH_CLASSES[-1] + 1)
_ALIKE = 0.1 ** np.abs(_CLASSES[:, None] - _CLASSES)  # what one width says of another

# Trust.
_LINT_BY_DUST = 0.65
_BY_A_POLARITY = 0.15

# Logarithms of odds.
_OFF_FOR_POINTING = 1.6


class _Caution(NamedTuple):
    """The pairs are logarithms of odds, with no trust and with full trust."""

    telling: float  # the logarithm of the odds above which a peak is evidence
    usual: float  # the evidence that undamaged pictures may have
    ample: float  # and that gives full trust
    sure: tuple[float, float]
    likely: tuple[float, float]
    for_each_width: float  # more, since a wide mistake does more harm
    widest: int  # class, past which that stops
    with_a_polarity: float  # more for what is likely, since a hint is given for plain damage


# One wire has many peaks, so even lines need the most.
_CAUTIONS = {
    SPECK: _Caution(1.5, 13, 30, (4.5, 0.5), (0.5, -1.6), 0.05, 7, 0.6),
    LINE: _Caution(2.5, 36, 80, (6, 1), (0, -2.25), 0.65, 2, 1.45),
    RAGGED: _Caution(0.75, 10, 24, (5, -0.25), (0.75, -1.2), 0.65, 7, 0.75),
}
_IS_OF = {
    SPECK: ALL_TRAITS & SPECK > 0,
    LINE: ALL_TRAITS & (LINE | RAGGED) == LINE,
    RAGGED: ALL_TRAITS & (LINE | RAGGED) == LINE | RAGGED,
}


class Thresholds(NamedTuple):
    """Logarithms of odds, for each of `ALL_TRAITS`."""

    sure: Array
    likely: Array


def _trust_in(sort: int, census: Array, area: int, bias: float) -> Array:
    """For bright and for dark marks of each class of width."""
    caution, polarities = _CAUTIONS[sort], ALL_TRAITS & (BRIGHT | DARK)
    worth = np.clip(dequantize_logits(np.arange(256)) + bias - caution.telling, 0, _MOST_OF_ONE)
    each = (census * worth).sum(1) * _IS_OF[sort] / math.sqrt(max(area / _USUAL_AREA, 0.1))
    sums = [np.bincount(WIDTH_CLASSES, each * (polarities == own)) for own in (BRIGHT, DARK)]
    evidence = (np.array(sums)[:, None] * _ALIKE).sum(2)
    ends = np.log1p([caution.usual, caution.ample])
    return np.asarray(np.interp(np.log1p(evidence), ends, [0, 1]))


def _by_traits(trust: Array) -> Array:
    bright, dark = trust[:, WIDTH_CLASSES]
    both = np.maximum(bright * (ALL_TRAITS & BRIGHT > 0), dark * (ALL_TRAITS & DARK > 0))
    return np.asarray(both)


def thresholds_for(
    census: Array, area: int, share: float, is_told: bool, bias: float
) -> dict[int, Thresholds]:
    """`census` counts the peaks in `area` pixels, by their traits and their byte of odds.

    Whoever points at a small `share` of a picture, or tells the polarity, knows of damage there.
    """
    pointing = min(math.log(1 / share) / 2, 1)
    trust = {sort: _trust_in(sort, census, area, bias) for sort in _CAUTIONS}
    trust[RAGGED] = np.maximum(trust[RAGGED], _LINT_BY_DUST * trust[SPECK])
    in_lines = np.maximum(trust[LINE], trust[RAGGED])  # one changes its look along its course
    given, thresholds = pointing + _BY_A_POLARITY * is_told, {}
    for sort, own in _CAUTIONS.items():
        shift = (
            own.for_each_width * (WIDTH_CLASSES.clip(max=own.widest) - 2)
            - _OFF_FOR_POINTING * pointing
        )
        sure = np.interp(_by_traits(trust[sort]) + given, [0, 1], own.sure) + shift - bias
        followed = trust[SPECK] if sort == SPECK else in_lines
        likely = (
            np.interp(_by_traits(followed) + given, [0, 1], own.likely) + shift - min(bias, 0) / 3
        )
        likely += is_told * own.with_a_polarity
        thresholds[sort] = Thresholds(sure, np.minimum(likely, sure))
    lines = np.where(_IS_OF[RAGGED], thresholds[RAGGED], thresholds[LINE])
    return {SPECK: thresholds[SPECK], LINE: Thresholds(*lines)}
