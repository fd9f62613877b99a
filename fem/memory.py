"""Tuning of the allocator, only for processes that probefit itself has started."""

_BLOCK_BYTES = 31_000_000  # just under glibc's largest mmap threshold, 32 MiB


def keep_freed_memory() -> None:
    """Once it has freed so large a block, glibc reuses memory instead of faulting it in anew."""
    bytes(_BLOCK_BYTES)
