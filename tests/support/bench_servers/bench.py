"""A mock analyser on the kind of link that it would have, which must be left as it was found."""

import copy
import time
from contextlib import contextmanager

from support.bench_servers.nano import V2, Shell
from support.bench_servers.serving import on_serial_port, on_socket


@contextmanager
def served(device):
    """Yield the mock's address, and afterwards check that its state has been put back."""
    before = copy.deepcopy(device.state)
    with (on_serial_port if isinstance(device, Shell | V2) else on_socket)(device) as address:
        yield address
        deadline = time.monotonic() + 5
        while device.state != before and time.monotonic() < deadline and device.fault != "cable":
            time.sleep(0.01)
    assert device.state == before or device.fault == "cable"


def changed(device, **changes):
    """Return the mock with some attributes replaced."""
    vars(device).update(changes)
    return device
