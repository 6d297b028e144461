"""Frames that are set aside as they pass, and then written as an animated GIF."""

import os
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mimetic_engine.plots.page import styled

MOST_FRAMES = 41
"""A longer series is thinned evenly, so that neither memory nor the file grows with it."""
_DPI = 125

T = TypeVar("T")


class Spool(Generic[T]):
    """A list on disk, in a file of this process that has no name."""

    def __init__(self) -> None:
        self._file, self._count = tempfile.TemporaryFile(), 0  # noqa: SIM115

    def __len__(self) -> int:
        return self._count

    def __del__(self) -> None:
        self._file.close()

    def append(self, item: T) -> None:
        """Add an item at the end."""
        self._file.seek(0, os.SEEK_END)
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def __iter__(self) -> Iterator[T]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))


@styled()
def save_animation(figures: Iterable[Figure], path: str | os.PathLike[str]) -> None:
    """Write a GIF that loops. The same figure may come again, once it has been changed."""
    images: list[Image.Image] = []
    for figure in figures:
        figure.set_dpi(_DPI)
        canvas = figure.canvas
        canvas = canvas if isinstance(canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        # The first frame's colour bars hold every colour, and one palette does not flicker.
        palette = images[0] if images else _palette(image)
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
        # Pillow matches colours only roughly, which would turn the paper grey.
        images[-1].paste(0, mask=Image.fromarray((np.asarray(image) == 255).all(axis=2)))
    duration = int(np.clip(4000 / len(images), 100, 500))
    images[0].save(
        path,
        "GIF",
        save_all=True,
        append_images=images[1:],
        duration=duration,
        loop=0,
        optimize=False,
    )


def _palette(image: Image.Image) -> Image.Image:
    """Choose 256 colours in which those that are rare in this frame count as much as any."""
    colours = np.array([colour for _, colour in image.getcolors(2**24) or ()], dtype=np.uint8)
    chosen = Image.fromarray(colours[None]).quantize(255)
    chosen.putpalette([255, 255, 255, *(chosen.getpalette() or ())[: 3 * 255]])
    return chosen
