"""A picture as the test payload."""

import functools
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from dsp.arrays import ByteRows, Bytes, Indices
from dsp.errors import UsageError
from dsp.text_files import parsed_file

WIDTH, HEIGHT = 128, 96
BITS = 8 * WIDTH * HEIGHT
NAMES = ("none", "test-card")


@functools.cache
def _test_card() -> ByteRows:
    ramp = np.tile(np.arange(WIDTH) // 16 * 32 + 16, (HEIGHT, 1)).astype(np.uint8)
    image = Image.fromarray(ramp)
    draw = ImageDraw.Draw(image)
    draw.ellipse((26, 10, 101, 85), fill=235, outline=0, width=2)
    for x in range(40, 88, 14):
        for y in range(24, 72, 14):
            draw.ellipse((x, y, x + 5, y + 5), fill=20)
    return np.asarray(image)


def _read(path: Path) -> ByteRows:
    try:
        with Image.open(path) as image:
            upright = ImageOps.exif_transpose(image) or image
            if upright.mode.startswith("I;16"):  # Conversion would clip it instead of scaling.
                upright = Image.fromarray((np.asarray(upright) >> 8).astype(np.uint8))
            return np.asarray(ImageOps.pad(upright.convert("L"), (WIDTH, HEIGHT)))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise UsageError(f"{path} cannot be read as a picture ({error}).") from None


def named_picture(name: str) -> ByteRows | None:
    """Rows of 8-bit grey."""
    if name in NAMES:
        return _test_card() if name == "test-card" else None
    return parsed_file(_read, "payload.picture", name, NAMES)


class PictureBuffer:
    """Holds the newest decision on each bit of a picture, which was sent XORed with `whitener`."""

    def __init__(self, sent: ByteRows, whitener: Bytes) -> None:
        self.sent, self._whitener = sent, whitener[:BITS]
        self._bits = self._whitener.copy()

    def put(self, first_bits: Indices, rows: ByteRows) -> None:
        """Take rows of information bits, with where in the cycle each starts."""
        for first, bits in zip(first_bits[first_bits < BITS], rows[first_bits < BITS], strict=True):
            self._bits[first : first + bits.size] = bits[: BITS - first]

    @property
    def received(self) -> ByteRows:
        """Black where nothing has come yet."""
        return np.packbits(self._bits ^ self._whitener).reshape(HEIGHT, WIDTH)
