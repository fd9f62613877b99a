"""The drivers against the peculiarities that the makers' firmware and manuals show."""

import _thread
import signal
from contextlib import closing

import numpy as np
import pytest
from support.bench_servers.bench import changed, served
from support.bench_servers.nano import V2, Shell
from support.bench_servers.scpi import Libre, Scpi
from support.bench_servers.serving import on_socket

import probefit
from metrology.base.errors import InputError
from metrology.instruments.detect_model import connect_driver
from metrology.instruments.driver import Request


def answering(device, replies):
    """Return the SCPI mock with other replies to some commands. None is no reply."""
    usual = device.answer
    return changed(device, answer=lambda text: replies[text] if text in replies else usual(text))


def corrected_pna(sweep_type="LOG"):
    device = Scpi("pna")
    device.settings |= {"CORR:STAT": "1", "SWE:TYPE": sweep_type}
    return device


@pytest.fixture
def ctrl_c():
    """Return a function that presses Ctrl-C, even if the tests were started deaf to it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    "device, band, words",
    [
        (Shell(), (1e9, 3e9), "1.5 GHz"),
        (Shell(), (1e3, 1e9), "10 kHz"),
        (Shell("Board: NanoVNA"), (1e8, 1e9), "900 MHz"),
        (Shell("Model: NanoVNA-F_V2"), (1e9, 3.1e9), "3 GHz"),
        (
            changed(Shell(), state=Shell().state | {"sweep": [10**6, 2 * 10**9, 51]}),
            None,
            "1.5 GHz",
        ),
        (V2(), (1e9, 5e9), "4.4 GHz"),
    ],
)
def test_a_band_beyond_a_nanovna_s_range_is_refused(device, band, words):
    with served(device) as address, pytest.raises(InputError, match=words):
        probefit.capture(address, band=band)


def test_a_nanovna_without_info_that_prints_every_row_is_read():
    device = Shell(None, has_mask=False, is_padded=True)
    with served(device) as address:
        sweep = probefit.capture(address, band=(1e9, 1.5e9), points=11)
    assert np.array_equal(sweep.frequency, np.linspace(1e9, 1.5e9, 11))
    assert abs(sweep.s - device.measured(sweep.frequency)).max() < 0.01


def test_a_nanovna_that_ignores_the_number_of_points_is_refused():
    device = Shell(None, has_mask=False)
    scan = device.scan
    device.scan = lambda start, stop, _, *mask: scan(start, stop, 101, *mask)
    with served(device) as address, pytest.raises(OSError, match="other frequencies"):
        probefit.capture(address, points=11)


def test_a_panel_that_shows_centre_and_span_is_read_and_kept():
    device = Shell(None, has_mask=False)
    device.state["sweep"] = [700_000_000, -200_000_000, 101]
    with served(device) as address:
        assert probefit.capture(address).frequency[[0, -1]].tolist() == [6e8, 8e8]


@pytest.mark.parametrize("interrupted", [None, "cal off", "scan", "resume"])
def test_an_unsaved_calibration_of_a_nanovna_survives(interrupted, ctrl_c):
    device = Shell()
    with served(device) as address, closing(connect_driver(address)) as driver:
        link = driver.link
        write = link.write

        def interrupt_once(data):
            if data.startswith(interrupted.encode()):
                link.write = write
                ctrl_c()
            write(data)

        if interrupted:
            link.write = interrupt_once
            with pytest.raises(KeyboardInterrupt):
                driver.capture(Request(points=11))
        else:
            driver.capture(Request(points=11))
    assert device.state["cal"] and device.state["error terms"] == "unsaved"


def test_a_lost_cable_warns_that_the_correction_may_be_off():
    with served(changed(Shell(), fault="cable")) as address:  # noqa: SIM117
        with pytest.raises(OSError, match="lost.*correction"):
            probefit.capture(address)


@pytest.mark.parametrize("sweep_type, band", [("LOG", (1e9, 3e9)), ("SEGM", (6e8, 1e9))])
def test_a_pna_gets_its_correction_back(sweep_type, band):
    device = corrected_pna(sweep_type)
    with served(device) as address, pytest.warns(UserWarning, match="not corrected"):
        probefit.capture(address, band=band)
    assert device.settings["CORR:STAT"] == "1"


def test_a_pna_gets_its_correction_back_after_an_error_and_ctrl_c(ctrl_c):
    device = changed(corrected_pna(), fault="cut")
    with served(device) as address, pytest.raises(OSError, match="cut short"):
        probefit.capture(address, band=(1e9, 3e9), timeout=0.2)
    device.fault = ctrl_c
    with served(device) as address, pytest.raises(KeyboardInterrupt):
        probefit.capture(address, band=(1e9, 3e9))


def test_a_correction_that_stays_off_is_reported():
    device = answering(corrected_pna(), {"CORR:STAT ON": None})
    with on_socket(device) as address, pytest.warns(UserWarning) as caught:
        probefit.capture(address, band=(1e9, 3e9))
    assert any("still off" in str(warning.message) for warning in caught)


def test_a_copper_mountain_tr_measures_forwards_only():
    with served(changed(Scpi("cmt"), identity="CMT, TR1300/1, 1901, 19.1")) as address:
        s = probefit.capture(address, ports=[1, 2]).s
        with pytest.raises(InputError, match="only port 1"):
            probefit.capture(address, ports=[2])
    assert np.allclose(s[:, 1], 0.21, atol=0.011) and np.isnan(s[:, 2:]).all()


@pytest.mark.parametrize("left_over", [{}, {"probefit_S11": ("S21", "MAXHOLD")}])
def test_an_imported_trace_of_a_librevna_is_not_taken_for_a_sweep(left_over):
    device = Libre()
    device.traces |= left_over
    with on_socket(device) as address:
        sweep = probefit.capture(address)
    assert abs(sweep.s - device.measured(sweep.frequency)).max() < 0.01
    assert device.traces == Libre().traces


def test_a_trace_that_a_killed_capture_left_is_recognised_in_upper_case():
    device = changed(Scpi("znb"), identity="Rohde&Schwarz,ZVA24-4Port,1,3.60")
    device.traces["PROBEFIT_S11"] = "S11"
    device.selected = "PROBEFIT_S11"
    with on_socket(device) as address:
        probefit.capture(address)
    assert device.traces == {"MINE": "S21"} and not device.errors


def test_an_unanswered_query_is_named_without_useless_advice(monkeypatch):
    monkeypatch.setattr("metrology.instruments.scpi.SECONDS_TO_ANSWER", 0.5)
    device = answering(Scpi("pna"), {"CALC:PAR:CAT:EXT?": None})
    with served(device) as address, pytest.raises(OSError, match="CALC1:PAR:CAT:EXT") as caught:
        probefit.capture(address)
    assert "more time" not in str(caught.value)


@pytest.mark.parametrize("query", ["FREQ:STAR?", "FREQ:DATA?", "CALC:DATA:SDAT?"])
@pytest.mark.parametrize("reply", [" ", "#10"])
def test_an_empty_reply_is_the_analyser_s_fault(query, reply):
    with served(answering(Scpi("ena"), {query: reply})) as address:  # noqa: SIM117
        with pytest.raises(OSError, match="numbers were expected"):
            probefit.capture(address, band=(1e9, 2e9))
