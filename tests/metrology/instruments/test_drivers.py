import _thread
import signal
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.bench_servers.bench import changed, served
from support.bench_servers.nano import V2, Shell
from support.bench_servers.scpi import FAMILIES, Libre, Scpi
from support.bench_servers.serving import on_terminal

import probefit

DEVICES = {family: partial(Scpi, family, averages=3) for family in FAMILIES} | {
    "librevna": Libre,
    "shell": Shell,
    "first shell": partial(Shell, "Board: NanoVNA-H"),
    "old shell": partial(Shell, None, has_mask=False, is_padded=True),
    "v2": V2,
    "old v2": partial(V2, (2, 1, 2, 1, 1)),
    "litevna": partial(V2, (2, 1, 2, 2, 2), has_checksum=False),
}
DRIVERS = ["pna", "anritsu", "librevna", "shell", "v2"]


def sweep_for(device):
    """Return a sweep that lies beyond the analyser's own stop, and needs several scans."""
    return {"band": (1.2e9, 1.5e9) if isinstance(device, Shell) else (1.6e9, 1.9e9), "points": 203}


@pytest.mark.parametrize("name", DEVICES)
def test_ethanol_comes_back_within_its_interval(name):
    device, sweeps = DEVICES[name](), {}
    with served(device) as address, probefit.connect(address) as analyser:
        for device.bench.touching in ("open", "short", "water", "ethanol"):
            device.stale = 128
            sweeps[device.bench.touching] = analyser.sweep(**sweep_for(device))
    sound = {"repeatability": 0, "temperature": 0, "size": 0, "short": 0, "drift": 0}
    found = probefit.invert("sma", sweeps.pop("ethanol"), standards=sweeps, uncertainty=sound)
    error = found.eps - probefit.material("ethanol", found.frequency)
    assert found.ok.all() and len(np.unique(found.frequency)) == 203
    assert (abs(error.real) < 2 * found.uncertainty["eps_real"]).mean() > 0.9 and abs(
        error
    ).max() < 0.1
    assert not any(str(command).startswith(("*RST", "SYST:PRES")) for command in device.heard)


@pytest.mark.parametrize("name", DEVICES)
def test_two_ports_are_written_in_their_order(name, cli):
    with served(DEVICES[name]()) as address:
        done = cli(
            "capture", address, "-o", "a.s2p", "--ports", "1,2", "--sweeps", 2, "--log", "talk.txt"
        )
    assert (done.status, done.out) == (0, "")
    others = probefit.read_sweep("a.s2p").s[:, 1:].real.mean(axis=0)
    expected = [0.21, 0.12, 0.22] if name in (*FAMILIES, "librevna") else [0.21, np.nan, np.nan]
    assert np.allclose(others, expected, atol=0.009, equal_nan=True)
    assert b"! correction: off" in Path("a.s2p").read_bytes()
    assert b" > b" in Path("talk.txt").read_bytes()


def test_the_frequencies_are_the_analyser_s_own_and_a_clamp_is_told():
    with served(Scpi("ena")) as address, probefit.connect(address) as analyser:
        assert np.allclose(analyser.sweep().frequency, np.geomspace(5e8, 1.5e9, 51))
        with pytest.warns(UserWarning, match="did not take.*1 to 4.5 GHz"):
            assert analyser.sweep(band=(1e9, 6e9)).frequency[-1] == 4.5e9
        assert analyser.settings["bandwidth"] == "10000 Hz"
    with served(V2()) as address:
        assert probefit.capture(address, band=(1e9, 2e9), points=4).frequency[-1] == 2e9 - 1


@pytest.mark.parametrize(
    "fault, words", [("silence", "timeout"), ("cut", "cut short"), ("cable", "lost")]
)
@pytest.mark.parametrize("name", DRIVERS)
def test_a_failure_gives_one_message_and_no_file(name, fault, words, cli, tmp_path):
    device = DEVICES[name]()
    device.fault = fault
    with served(device) as address:
        assert cli("capture", address, "-o", "a.s1p", "--timeout", "0.4s").refused(address, words)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", DRIVERS)
def test_ctrl_c_restores_the_analyser_and_leaves_no_late_reply(name):
    def interrupt():
        device.fault = None
        _thread.interrupt_main()
        time.sleep(0.1)

    device, before = DEVICES[name](), signal.signal(signal.SIGINT, signal.default_int_handler)
    device.fault = interrupt
    with served(device) as address, probefit.connect(address) as analyser:
        with pytest.raises(KeyboardInterrupt):
            analyser.sweep(**sweep_for(device))
        assert len(analyser.sweep(points=11).s) == 11
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    "device, words",
    [
        (changed(Scpi("ena"), identity="Siglent Technologies,SVA1032X,1,3.2"), "SVA1032X.*unknown"),
        (changed(Scpi("cmt"), measured=lambda f, s: 0j * f), "all zeros"),
        (changed(Scpi("znb"), measured=lambda f, s: 9.91e37 + 0j * f), "not measured"),
        (changed(Scpi("pna"), measured=lambda f, s: 0.5j + 0 * f), "stale"),
        (changed(Libre(), identity="LibreVNA,LibreVNA-GUI,1,1.5.1"), "too old"),
        (changed(Libre(), facts={"DEV:CONN?": "Not connected"}), "not connected"),
        (changed(Libre(), facts={"DEV:CONN?": "1", "DEV:MODE?": "SA"}), "switch it to VNA"),
        (changed(Shell(None), commands="Commands: scan rbw"), "not a known network analyser"),
        (Shell("tinySA ULTRA"), "not a known network analyser"),
        (V2((2, 1, 2, 255, 0)), "bootloader"),
    ],
)
def test_a_trap_is_refused(device, words):
    with served(device) as address, pytest.raises(OSError, match=words):
        probefit.capture(address, sweeps=2)


def test_refusals_and_doubts_of_single_models():
    with served(changed(Scpi("cmt"), identity="CMT,R60,00000000,1")) as address:
        with pytest.warns(UserWarning, match="demonstrating"):
            probefit.capture(address)
        with pytest.warns(UserWarning), pytest.raises(ValueError, match="R60 has one port"):
            probefit.capture(address, ports=[1, 2])


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["localhost"], "not an analyser's address"),
        (["tcp://127.0.0.1"], "HOST:PORT"),
        (["./absent"], "cannot be opened"),
        (["simulated", "--band", "2GHz,1GHz"], "--band"),
        (["simulated", "--points", 1], "--points"),
        (["simulated", "--ports", "1,2"], ".s2p"),
        (["simulated:wter"], "did you mean"),
    ],
)
def test_a_slip_is_refused(cli, arguments, words):
    assert cli("capture", *arguments, "-o", "a.s1p").refused(words)


@pytest.mark.filterwarnings("ignore")
def test_a_visa_resource_is_reached(monkeypatch):
    monkeypatch.setattr("metrology.instruments.scpi._SECONDS_TO_REFUSE", 0.1)
    with served(Scpi("pna")) as address:
        sweep = probefit.capture(
            f"TCPIP::127.0.0.1::{address.rpartition(':')[2]}::SOCKET", points=9
        )
    assert len(sweep.s) == 9


def test_pyserial_itself_reaches_a_nanovna():
    with on_terminal(Shell()) as address:
        assert len(probefit.capture(address, points=9).s) == 9


@pytest.mark.filterwarnings("ignore")
def test_scikit_rf_s_own_driver_reads_the_simulated_v2():
    import skrf
    from skrf.vi.vna.nanovna import NanoVNAv2

    device = V2(has_checksum=False)
    device.served = 50  # past its dropped records, which that driver does not expect
    with on_terminal(device) as address:
        theirs = NanoVNAv2(f"ASRL{address}::INSTR")
        theirs.frequency = skrf.Frequency(1, 2, 21, "GHz")
        s11, s21 = theirs.get_s11_s21()
    assert (
        abs(s11.s[:, 0, 0] - device.measured(s11.f)).max() < 2e-3
        and abs(s21.s - 0.21).max() < 0.011
    )
