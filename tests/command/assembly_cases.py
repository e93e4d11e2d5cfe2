"""Meshes of parts that do not share their nodes."""

import itertools
import math

import numpy as np
from mesh_cases import msh

HEXAHEDRON = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
# For each shape, the Gmsh type and the corners of the cells that fill a brick, and the corners of a cell's facets.
SHAPES = {
    "quadrilateral": (3, [(0, 1, 2, 3)], [(0, 1), (1, 2), (2, 3), (3, 0)]),
    "triangle": (2, [(0, 1, 2), (0, 2, 3)], [(0, 1), (1, 2), (2, 0)]),
    "hexahedron": (5, [range(8)], [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]),
    "wedge": (
        6,
        [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)],
        [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    ),
    "tetrahedron": (
        4,
        [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)],
        list(itertools.combinations(range(4), 3)),
    ),
    "pyramid": (
        7,
        [(0, 1, 2, 3, 8), (4, 7, 6, 5, 8), (0, 4, 5, 1, 8), (1, 5, 6, 2, 8), (2, 6, 7, 3, 8), (3, 7, 4, 0, 8)],
        [(0, 1, 2, 3)],
    ),
}


def parts(moved=lambda point: point, **boxes):
    """MSH text for name=(box, cells, shape). The sides of a part are the groups name_xmin, name_xmax, name_ymin, ….

    `moved` takes each point to its place.
    """
    nodes, elements, names = {}, [], []
    for name, (box, cells, shape) in boxes.items():
        dimension = len(box)
        kind, split, facets = SHAPES[shape]
        first = len(names) + 1
        sides = list(itertools.product(range(dimension), (0, 1)))
        names.append((dimension, first, name))
        names += [
            (dimension - 1, first + 1 + k, f"{name}_{'xyz'[d]}{('min', 'max')[end]}")
            for k, (d, end) in enumerate(sides)
        ]
        tags = {}
        for brick in itertools.product(*map(range, cells)):
            corners = [tuple(np.add(brick, corner[:dimension])) for corner in [*HEXAHEDRON, (0.5, 0.5, 0.5)]]
            for chosen in split:
                cell = [corners[k] for k in chosen]
                for index in cell:
                    if index not in tags:
                        tags[index] = len(nodes) + 1
                        point = [
                            low + (high - low) * i / n for (low, high), i, n in zip(box, index, cells, strict=True)
                        ]
                        nodes[tags[index]] = [float(x) for x in moved(np.array(point))]
                elements.append((kind, first, [tags[index] for index in cell]))
                for facet, (k, (d, end)) in itertools.product(facets, enumerate(sides)):
                    if all(cell[i][d] == end * cells[d] for i in facet):
                        elements.append((len(facet) - 1, first + 1 + k, [tags[cell[i]] for i in facet]))
    return msh(nodes, elements, names)


def parallel_squares(distance):
    """The view factor between two unit squares that face each other."""
    x = 1 / distance
    root = math.sqrt(1 + x * x)
    logarithm = math.log((1 + x * x) / math.sqrt(1 + 2 * x * x))
    return 2 / (math.pi * x * x) * (logarithm + 2 * x * root * math.atan(x / root) - 2 * x * math.atan(x))
