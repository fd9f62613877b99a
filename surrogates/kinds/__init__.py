"""The kinds of table, such as polynomials and Gaussian processes, and how each is fitted.

`KINDS` lists them by the name that campaign files and table files use. To add a kind, define a
`Kind` (see protocol.py) and list it here.

A "table" is a fast model that is fitted to simulated responses. A "campaign" is the batch of
simulations from which tables are made.
"""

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
"""The kind of a table made from a user's function or regressor. It is never stored or exported."""
