"""Gives a model a digest, by which a session notices that it is resumed with another model."""

import hashlib
import json

from measuring.models.factory import ModelSource, build_model
from metrology.base.notices import withhold_notices
from metrology.files.ledger import record_digests


def digest_model(source: ModelSource) -> str:
    """Return a digest that ignores the name of the model's file, its comments and its description.

    A case is known by its content, and by that of the files that it names. A table is known by
    its case and its stated error, which differs from one fit to another.
    """
    if isinstance(source, tuple):
        case = source[1]
        with record_digests() as files, withhold_notices():
            _ = build_model(source).fixture
        # A shipped table may or may not be read here, since it is kept in memory.
        rest = sorted({digest for name, digest in files.items() if not name.endswith(".json")})
    else:
        case = dict(source.case or {})
        rest = [f"{source.error['max_error']:.9g}"]
    content = {key: value for key, value in case.items() if key != "description"}
    text = json.dumps([content, rest], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
