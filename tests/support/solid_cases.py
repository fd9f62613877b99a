"""Cases of solids in WR-90, with lengths in millimetres."""

import numpy as np

from support import reference_rows


def mm(*values):
    texts = [f"{value:.6g} mm" for value in values]
    return texts if len(texts) > 1 else texts[0]


def sphere(centre, radius):
    return {"shape": "sphere", "centre": mm(*centre), "radius": mm(radius)}


def cylinder(base, axis, radius, length):
    return {
        "shape": "cylinder",
        "base": mm(*base),
        "axis": axis,
        "radius": mm(radius),
        "length": mm(length),
    }


def prism(outline, length, start=0):
    corners = [mm(*corner) for corner in outline]
    return {"shape": "prism", "outline": corners, "length": mm(length), "start": mm(start)}


def box(x, y, length, start=0):
    return prism([(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])], length, start)


def solid_case(frequency, *solids, **more):
    """Each of the `solids` is a material and a shape, and `frequency` is in GHz or a band."""
    band = frequency if isinstance(frequency, dict) else f"{frequency} GHz"
    listed = [{"material": str(material).strip("()")} | shape for material, shape in solids]
    return {"frequency": band, "waveguide": {"standard": "WR-90"}, "solid": listed} | more


def solid_references():
    """Return the name, the case, the S-parameters and their error, for each reference solid."""
    references = []
    for row in reference_rows("solids.jsonl"):
        match row["shape"]:
            case "sphere":
                shape = sphere([*row["centre"], row["radius"]], row["radius"])
            case "disc":
                shape = cylinder([*row["centre"], 0], "z", row["radius"], row["length"])
            case "post":
                shape = cylinder([row["x"], 0, row["radius"]], "y", row["radius"], row["height"])
            case _:
                shape = prism(row["outline"], row["length"])
        s = np.array([complex(*row[name]) for name in ("s11", "s21", "s21", "s22")])
        case = solid_case(row["f_ghz"], (complex(*row["eps"]), shape))
        references.append((row["name"], case, s, row["error"]))
    return references
