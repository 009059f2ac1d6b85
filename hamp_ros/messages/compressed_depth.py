"""Decodes image_transport's compressedDepth: PNG or RVL (Wilson, 2017), of millimetres or of inverse depth."""

import io
import struct
import warnings

import numpy as np

from hamp_ros.arrays import Floats, Indices
from hamp_ros.compiled import kernel
from hamp_ros.errors import HampError

_PNG = b"\x89PNG"
_HEADER = struct.Struct("<iff")  # a format's number, and the two terms of the inverse depth


def is_compressed_depth(format_: str) -> bool:
    """Of a CompressedImage's `format`, such as `16UC1; compressedDepth png`."""
    return "compressedDepth" in format_ or format_.startswith("16UC1")


def decompress_depth(format_: str, data: bytes, width: int, height: int) -> Floats:
    """16-bit millimetres, or float metres with 0 for a miss. The image must be of the given size."""
    if not is_compressed_depth(format_) or len(data) <= _HEADER.size + 8:
        raise HampError(f"the compressed image, of format '{format_[:40]}' and {len(data)} bytes, holds no depth")
    body = data if data.startswith(_PNG) else data[_HEADER.size :]
    values = (_from_png if body.startswith(_PNG) else _from_rvl)(body, width, height)
    if not format_.startswith("32FC1"):
        return values
    _, scale, offset = _HEADER.unpack_from(data)
    with np.errstate(all="ignore"):
        return np.where(values > 0, np.float32(scale) / (values - np.float32(offset)), np.float32(0))


def _from_png(data: bytes, width: int, height: int) -> Indices:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=["PNG"]) as image:
            size, values = (
                image.size,
                np.array(image) if image.size == (width, height) and image.mode[0] == "I" else None,
            )
    except Exception as error:  # Pillow raises whatever it meets
        raise HampError(f"the compressed image is a damaged PNG: {error}") from error
    if values is None:
        raise HampError(
            f"the compressed image is {size[0]} x {size[1]}, not 16-bit and {width} x {height} as its CameraInfo"
        )
    return values.astype(np.uint16)


def _from_rvl(data: bytes, width: int, height: int) -> Indices:
    if struct.unpack_from("<II", data) != (width, height):
        raise HampError(f"the compressed image is neither PNG nor RVL of {width} x {height}, as its CameraInfo")
    words = np.frombuffer(data, "<u4", (len(data) - 8) // 4, 8).astype(np.uint32)
    values = np.zeros(width * height, np.uint16)
    if not _unpack_runs(words, values):
        raise HampError("the compressed image is damaged RVL")
    return values.reshape(height, width)


@kernel
def _unpack_runs(words: Indices, values: Indices) -> bool:
    """Runs of zeros alternate with runs of differences. Each number is in nibbles: three bits, and one for more."""
    nibble, pixel, left, previous = 0, 0, -2, 0  # `left` is -2 before a run of zeros, and -1 before a run's length
    while pixel < len(values):
        number, shift, more = 0, 0, True
        while more:
            if nibble >= 8 * len(words) or shift > 30:
                return False
            bits = int(words[nibble // 8]) >> (28 - 4 * (nibble % 8)) & 15
            number, shift, more, nibble = number | (bits & 7) << shift, shift + 3, bits >= 8, nibble + 1
        if left == -2:
            pixel, left = pixel + number, -1
        elif left == -1:
            left = number if number else -2
        else:
            previous = (previous + ((number >> 1) ^ -(number & 1))) & 0xFFFF  # zigzag
            values[pixel], pixel, left = previous, pixel + 1, left - 1 if left > 1 else -2
    return pixel == len(values) and left < 0
