"""Frame delays as browsers play them."""

from fractions import Fraction

# Browsers show a frame with a delay of at most `_MAX_IGNORED_DELAY` for `_DEFAULT_DELAY`.
_MAX_IGNORED_DELAY, _DEFAULT_DELAY = Fraction(1, 100), Fraction(1, 10)  # seconds


def get_display_time(delay: Fraction) -> Fraction:
    return delay if delay > _MAX_IGNORED_DELAY else _DEFAULT_DELAY


class DelayQuantizer:
    """Converts successive delays to a format's ticks, and carries each rounding error forward."""

    def __init__(self, ticks_per_second: int, max_ticks: int) -> None:
        self._ticks_per_second, self._max_ticks = ticks_per_second, max_ticks
        self._min_ticks = int(_MAX_IGNORED_DELAY * ticks_per_second) + 1
        self._error = Fraction(0)  # in ticks; negative while the output lags behind the input

    def try_skip(self, delay: Fraction) -> bool:
        """Return whether to drop a frame, as the output would lag. If so, carry `delay` forward."""
        remainder = self._error + delay * self._ticks_per_second
        if delay <= _MAX_IGNORED_DELAY or 2 * remainder >= self._min_ticks:
            return False
        self._error = remainder
        return True

    def quantize(self, delay: Fraction) -> int:
        exact = delay * self._ticks_per_second
        if delay <= _MAX_IGNORED_DELAY:  # it must stay one that browsers ignore
            return round(exact)
        ticks = max(round(exact + self._error), self._min_ticks)
        self._error += exact - ticks
        return min(ticks, self._max_ticks)
