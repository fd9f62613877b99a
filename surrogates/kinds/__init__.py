"""Every kind of table, by the name that campaign files and stored tables use."""

from surrogates.kinds import gaussian, nested, piecewise, polynomial, rational, reduced

KINDS = {
    "nested": nested.KIND,
    "polynomial": polynomial.KIND,
    "rational": rational.KIND,
    "piecewise": piecewise.KIND,
    "gp": gaussian.KIND,
    "reduced": reduced.KIND,
}
