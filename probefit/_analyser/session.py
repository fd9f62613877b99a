from measuring.session.steps import Session, Verdict  # noqa: F401
