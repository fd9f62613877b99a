from measuring.series.inversion import apply_output_options as as_asked  # noqa: F401
