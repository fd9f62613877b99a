"""Forward models for measurements: fitted tables, classical formulas and the full-wave solver."""

from measuring.models.factory import ModelLike, model_from, read_model  # noqa: F401
