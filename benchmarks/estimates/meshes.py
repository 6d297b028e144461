"""Meshes and orders for the sweep, drawn at random. All are small."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial import Delaunay

Spec = dict[str, Any]
AXES = "xyz"


def pick(random: Generator, *choices: Any) -> Any:
    return choices[random.integers(len(choices))]


def box(n: int, count: int, low: Any = 0, high: Any = 1, **more: Any) -> Spec:
    return {"type": "box", "bounds": [[low, high]] * n, "elements": [count] * n, **more}


def warped(n: int, count: int) -> Spec:
    names = ["xi", "eta", "zeta"][:n]
    bump = "*".join(f"sin(pi*{name})" for name in names)
    return box(n, count, map=[f"{name} + 0.1*{bump}" for name in names])


def split(n: int, count: int, random: Generator) -> Spec:
    """The unit box as triangles or tetrahedra, on points that are shaken inside it."""
    points = np.indices((count + 1,) * n).reshape(n, -1).T / count
    if n == 3:
        corners = np.arange(len(points)).reshape((count + 1,) * 3)[:-1, :-1, :-1].ravel()
        steps = (count + 1) ** np.arange(3)
        paths = [np.cumsum([0, *np.roll(way, k)]) for way in (steps, steps[::-1]) for k in range(3)]
        cells = (corners[:, None, None] + np.array(paths)).reshape(-1, 4)
    points = (
        points + ((points > 0) & (points < 1)) * random.uniform(-0.2, 0.2, points.shape) / count
    )
    cells = cells if n == 3 else Delaunay(points).simplices
    return {"type": "cells", "vertices": points.tolist(), "cells": cells.tolist(), "dimension": n}


def unit_box(n: int, random: Generator) -> Spec:
    """A mesh of the unit box, which is plain, curved or split, with an order."""
    shape = pick(random, "box", "warped", *["split"] * (n > 1))
    if shape == "split":
        mesh = split(n, pick(random, 2, 3, 4) if n == 2 else 1, random)
        return {"mesh": mesh, "order": int(random.integers(n - 1, 8 if n == 2 else 5))}
    order = int(random.integers(1, {1: 15, 2: 12, 3: 6}[n]))
    most = {1: 16, 2: max(24 // order, 3), 3: max(8 // order, 2)}[n]
    count = int(random.integers(1 if order > 3 else 2, most + 1))
    return {"mesh": (box if shape == "box" else warped)(n, count), "order": order}


def any_domain(n: int, random: Generator) -> Spec:
    """A mesh of the unit box or of a round shape, with an order."""
    if n == 1 or random.random() < 0.75:
        return unit_box(n, random)
    if n == 3:
        return {"mesh": {"type": "ball", "elements": 1}, "order": int(random.integers(2, 6))}
    mesh = pick(random, {"type": "disk", "elements": 1}, {"type": "annulus", "radii": [0.5, 1]})
    return {"mesh": mesh, "order": int(random.integers(2, 11))}


def l_shape(random: Generator) -> Spec:
    """`(−1, 1)²` less the quadrant `x > 0 > y`, uniform or graded to the corner, with an order."""
    mesh, order = box(2, 2, -1, 1, remove="x > 0 and y < 0"), int(random.integers(2, 12))
    if layers := pick(random, 0, 0, 1, 2, 3, 5):
        mesh["grading"] = {"toward": [0, 0], "layers": layers, "ratio": pick(random, 0.15, 0.25)}
    else:
        mesh["refine"] = pick(random, 0, 1, 2) if order < 5 else 0
    return {"mesh": mesh, "order": order}
