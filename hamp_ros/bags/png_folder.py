"""A folder of depth images as a bag."""

import json
import math
from pathlib import Path

import numpy as np

from hamp_ros.bags.writing import BagWriter
from hamp_ros.errors import HampError
from hamp_ros.files import read_text
from hamp_ros.perception.camera.frames import DepthImage
from hamp_ros.perception.camera.optics import Intrinsics


def pack_frames(folder: Path, bag: Path) -> None:
    """A folder of 16-bit PNGs in millimetres, with Open3D's intrinsics JSON beside them, as a 30 Hz bag."""
    from PIL import Image

    try:
        data = json.loads(read_text(next(folder.glob("*.json")), 100_000))
        k = [float(value) for value in data["intrinsic_matrix"]]
        lens = Intrinsics(int(data["width"]), int(data["height"]), k[0], k[4], k[6], k[7])
    except (StopIteration, ValueError, KeyError, TypeError, IndexError, OverflowError) as error:
        raise HampError(f"{folder}: depth frames need a JSON file with width, height and intrinsic_matrix") from error
    with BagWriter(bag) as writer:
        for count, path in enumerate(sorted(folder.glob("*.png"), key=lambda path: (len(path.name), path.name))):
            try:
                with Image.open(path) as image:
                    fits = image.size == lens[:2] and image.mode.startswith("I") and math.prod(image.size) <= 4096**2
                    depth = np.array(image) if fits else None
            except (OSError, Image.DecompressionBombError) as error:
                raise HampError(f"{path}: cannot be read: {error}") from error
            if depth is None:
                raise HampError(f"{path}: is not a 16-bit image of {lens.width} x {lens.height}")
            writer.depth(count / 30, "camera", count / 30, DepthImage(depth, lens))
