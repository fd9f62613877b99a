"""Gives a model a digest, by which a session notices that it is resumed with another model."""

import hashlib
import json

from measuring.models.factory import ModelSource


def digest_model(source: ModelSource) -> str:
    """Return a digest that ignores the name of the model's file, its comments and its description.

    A case is known by its content, which includes the files that it names. A table is known by
    its case and its stated error, which differs from one fit to another.
    """
    if isinstance(source, tuple):
        case = source[1]
        error = None
    else:
        case = dict(source.case or {})
        error = f"{source.error['max_error']:.9g}"
    content = {key: value for key, value in case.items() if key != "description"}
    text = json.dumps([content, error], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
