"""Tuning of the memory allocator, for use only in processes that probefit itself has started."""

_BLOCK_BYTES = 31_000_000  # just under glibc's largest mmap threshold, 32 MiB


def keep_freed_memory() -> None:
    """Make glibc reuse large freed blocks, instead of returning them to the operating system.

    glibc maps each large array anew, and every page of it then costs a page fault. Freeing one
    mapped block raises the size from which it does so to that block's size.
    """
    bytes(_BLOCK_BYTES)
