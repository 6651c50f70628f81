"""Lines of random words, in the fonts that fontconfig knows."""

import subprocess
from functools import cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..drawing import Array, Random, log_uniform, pick, weighted

MARGIN = 14  # pixels around a line, for its outline and glow
_LONGEST = 260


def _letters(first: int, last: int) -> str:
    return "".join(map(chr, range(first, last + 1)))


# By fontconfig's name for a language: its letters, and its share of the lines.
_SCRIPTS = {
    "en": ("eeeettaaooiinnsshhrrddllcumwfgypbvkjxqz", 10),
    "ru": (_letters(0x430, 0x44F), 1.5),
    "el": (_letters(0x3B1, 0x3C9), 0.3),
    "zh-cn": (_letters(0x4E00, 0x7FFF), 1.5),
    "ja": (_letters(0x3041, 0x3093) + _letters(0x30A1, 0x30F3), 0.6),
    "ko": (_letters(0xAC00, 0xD7A3), 0.6),
    "ar": (_letters(0x627, 0x63A) + _letters(0x641, 0x64A), 0.7),
    "he": (_letters(0x5D0, 0x5EA), 0.3),
    "hi": (_letters(0x915, 0x939) + _letters(0x93E, 0x942), 0.5),
    "th": (_letters(0xE01, 0xE2E), 0.3),
}
_SEVEN_SEGMENTS = "DSEG"


class Line(NamedTuple):
    """How much of each pixel is covered, in 8 bits."""

    letters: Array
    outlined: Array
    size: int
    is_date_stamp: bool


@cache
def _fonts(language: str) -> list[list[str]]:
    """The files of each family."""
    command = ["fc-list", "--format", "%{family[0]}\t%{file}\n", f":lang={language}:outline=true"]
    try:
        listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except FileNotFoundError:
        raise SystemExit("training needs fontconfig and fonts; see training/README.md") from None
    families: dict[str, list[str]] = {}
    for family, file in sorted({tuple(line.split("\t")) for line in listing.splitlines()}):
        if "Hairline" not in file:  # Noto's hundred families would crowd out the others
            families.setdefault(" ".join(family.split()[: 1 + (language != "en")]), []).append(file)
    return list(families.values())


def _date(rng: Random) -> str:
    parts = [f"{number:02}" for number in rng.integers(0, [99, 13, 32, 24, 60, 60])]
    return pick(rng, " -/.").join(parts[:3]) + " " + ":".join(parts[3 : rng.integers(3, 7)])


def _words(rng: Random, letters: str) -> str:
    words = []
    for _ in range(rng.integers(1, 7)):
        word = "".join(pick(rng, letters) for _ in range(rng.integers(1, 9)))
        if rng.random() < 0.12:
            word = str(rng.integers(10 ** rng.integers(1, 5)))
        word = word.title() if rng.random() < 0.25 else word
        words.append(word + (pick(rng, ",.!?:-'") if rng.random() < 0.2 else ""))
    return " ".join(words).upper() if rng.random() < 0.3 else " ".join(words)


def typeset(rng: Random) -> Line:
    language = weighted(rng, {name: share for name, (_, share) in _SCRIPTS.items() if _fonts(name)})
    segmented = [files for files in _fonts("") if _SEVEN_SEGMENTS in files[0]]
    is_date_stamp = bool(segmented) and rng.random() < 0.1
    file = pick(rng, pick(rng, segmented if is_date_stamp else _fonts(language)))
    is_date = is_date_stamp or _SEVEN_SEGMENTS in file or (language == "en" and rng.random() < 0.15)
    words = _date(rng) if is_date else _words(rng, _SCRIPTS[language][0])
    size = int(log_uniform(rng, 11, 44) if rng.random() < 0.85 else rng.uniform(40, 80))
    font, spacing = ImageFont.truetype(file, size), size * rng.uniform(0.05, 0.5)
    pieces = list(words) if rng.random() < 0.2 and language not in ("ar", "hi") else [words]
    starts = np.cumsum([0] + [font.getlength(piece) + spacing for piece in pieces])
    width, is_aliased = int(min(float(starts[-1]), _LONGEST + 2 * size)), rng.random() < 0.06

    def drawn(stroke: int) -> Array:
        image = Image.new("L", (width + 2 * MARGIN, int(1.5 * size) + 2 * MARGIN))
        draw = ImageDraw.Draw(image)
        draw.fontmode = "1" if is_aliased else "L"
        for start, piece in zip(starts[starts < width].tolist(), pieces, strict=False):
            draw.text(
                (MARGIN + start, MARGIN + 1.1 * size), piece, 255, font, "ls", stroke_width=stroke
            )
        return np.asarray(image)

    return Line(drawn(0), drawn(int(rng.uniform(1, 1.8 + size / 11))), size, is_date_stamp)
