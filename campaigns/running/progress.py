from fem.progress import Progress as Progress


def silent(stage: str, done: int, total: int) -> None:
    pass
