"""Every kind of table, by the name that campaign files and stored tables use."""

from surrogates.kinds import gaussian, nested, piecewise, polynomial, rational, reduced
from surrogates.kinds.protocol import Kind

KINDS = {
    "nested": nested.KIND,
    "polynomial": polynomial.KIND,
    "rational": rational.KIND,
    "piecewise": piecewise.KIND,
    "gp": gaussian.KIND,
    "reduced": reduced.KIND,
}
SUPPLIED = Kind(reduced.KIND.fit, from_json=None)
"""Of a user's function or regressor, which no campaign asks for and no file holds."""
