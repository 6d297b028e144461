"""Print Netgen's mesh of the unit square or cube as JSON. Arguments: the dimension, and maxh."""

import json
import sys

from netgen.occ import unit_cube, unit_square

if __name__ == "__main__":
    dimension, size = int(sys.argv[1]), float(sys.argv[2])
    mesh = (unit_square if dimension == 2 else unit_cube).GenerateMesh(maxh=size)
    cells = (mesh.Elements2D() if dimension == 2 else mesh.Elements3D()).NumPy()["nodes"]
    print(json.dumps([mesh.Coordinates().tolist(), (cells[:, : dimension + 1] - 1).tolist()]))
