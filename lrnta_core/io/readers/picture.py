"""Ordinary pictures: PNG, JPEG, JPEG 2000, BMP, GIF and WebP."""

from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.limits import check_whole
from lrnta_core.io.stored import Contents, Stored
from lrnta_core.io.stores import InMemory
from lrnta_core.io.text import first_bytes

_FORMATS = ("PNG", "JPEG", "JPEG2000", "BMP", "GIF", "WEBP")
_GREY = ("1", "L", "LA", "I", "I;16", "I;16B", "F")


def read(path: Path) -> Contents:
    import imagecodecs
    from PIL import ImageOps

    with _opened(path) as image:
        format = image.format
        check_whole(path.name, image.width * image.height * 8)
        if format != "MPO" and getattr(image, "n_frames", 1) > 1:
            raise InputError(f"{path.name} is an animation. Save one image for each band.")
        # Pillow would cut 16-bit colour to 8 bits, and stretch JPEG 2000's 12 bits to 16.
        if format == "JPEG2000":
            pixels = imagecodecs.jpeg2k_decode(path.read_bytes())
        elif format == "PNG" and first_bytes(path)[24] == 16:
            pixels = imagecodecs.png_decode(path.read_bytes())
        else:
            mode = "L" if image.mode in _GREY else "RGB"
            mode += "A" if image.has_transparency_data else ""
            upright = ImageOps.exif_transpose(image)
            pixels = np.asarray(upright if image.mode in ("1", "I") else upright.convert(mode))
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] in (2, 4) and format != "JPEG2000":
        stored = Stored(InMemory(pixels[..., :-1]), 2, "format", mask=InMemory(pixels[..., -1]))
    else:
        stored = Stored(InMemory(pixels), 2, "format")
    return Contents.only(format, stored)


def outline(path: Path) -> tuple[bool, int]:
    """Whether a picture is grey, and its number of pixels, without decoding it."""
    with _opened(path) as image:
        return image.mode in _GREY, image.width * image.height


def _opened(path: Path) -> Any:
    from PIL import Image, UnidentifiedImageError

    try:
        return Image.open(path, formats=_FORMATS)
    except Image.DecompressionBombError:
        limit = 2 * (Image.MAX_IMAGE_PIXELS or 0)
        raise InputError(f"{path.name} is too large: the limit is {limit:,} pixels.") from None
    except UnidentifiedImageError:
        raise InputError(f"{path.name} is damaged: its header cannot be read.") from None
