"""The workbench's tasks that connect to a network analyser, and start or resume a session there.

A *session* measures the calibration standards, then a *check* (a known liquid that tests the
calibration), and then samples. Its *plan* holds what all of its sweeps share, such as the band.
"""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from campaigns.cases.cables import flanged_probe_case
from measuring.calibration.names import parse_standard
from measuring.models.factory import build_model, read_model
from measuring.session.folder import CHECK, SAMPLE, STANDARD, SessionFolder
from measuring.session.planning import PlanMismatchError
from measuring.session.steps import Session
from metrology.base.notices import withhold_notices
from metrology.instruments.simulated import SimulatedAnalyser
from metrology.materials.liquids import named_material
from probefit._analyser.connection import Analyser
from probefit._cli import parsers
from probefit._common.calls import public_call
from probefit._workbench_tasks.analyser.open_connection import (
    OpenConnection,
    Report,
    blame_field,
    connections,
    disconnect,
)
from probefit._workbench_tasks.analyser.session_view import describe_session
from probefit._workbench_tasks.analyser.step_tasks import save_calibration
from probefit._workbench_tasks.arguments import Arguments, checked_folder, checked_model
from probefit._workbench_tasks.command_runner import format_command, format_flags
from probefit._workbench_tasks.messages import FieldError

# An address with a slash must be a serial port, so that no other file can be opened as one.
_SERIAL_PORT = re.compile(r"/dev/(tty[A-Z]\w*|(cu|tty)\.[\w.-]+|pts/\d+|serial/by-\w+/[\w.:-]+)")
_OPTIONS = "temperature", "thickness", "band", "points", "check"


def open_session(arguments: Arguments) -> dict[str, Any]:
    """Connect to the analyser at `address`, and start or resume the session in folder `output`."""
    disconnect()
    address = _check_address(arguments["address"].strip())
    with blame_field("model"):
        model = checked_model(arguments)
        _require_complete_dimensions(model)
    if not arguments.read("output", str, "").strip():
        raise FieldError("output", "name a folder for the session, such as monday")
    with blame_field("output"):
        folder = checked_folder(arguments["output"])
    flags = format_flags(arguments, *_OPTIONS)
    command = format_command("measure", model, address, "-o", folder, *flags)
    with public_call(), ExitStack() as cleanup:
        session = _prepare_session(model, Path(folder), arguments)
        thickness = arguments.get("thickness", "")
        settings = {"folder": folder, "model": session.model, "thickness": thickness}
        with blame_field("address"):
            analyser = Analyser(address, timeout=None, log=None, model=session.probe)
        cleanup.enter_context(analyser)
        _require_same_kind_of_analyser(session, analyser)
        with blame_field("output"):
            cleanup.enter_context(session.folder.lock())
            report = Report([("good", _announce_session(session))])
            report.lines += [("fair", f"{message}.") for message in session.start()]
        save_calibration(session, report)
        connection = OpenConnection(session, analyser, cleanup.pop_all(), command, settings, report)
        connections.append(connection)
    return describe_session(connection, arguments)


def read_session(arguments: Arguments) -> dict[str, Any]:
    """Describe the connected session, if there is one, to a page that did not take its steps."""
    return describe_session(connections[0], arguments) if connections else {}


def close_session(_: Arguments) -> dict[str, Any]:
    """Disconnect the analyser, if one is connected."""
    disconnect()
    return {}


def _check_address(address: str) -> str:
    if not address:
        raise FieldError("address", "give the analyser’s address, or write simulated to practise")
    is_network_address = address.lower().startswith("tcp://")
    if "/" in address and not (is_network_address or _SERIAL_PORT.fullmatch(address)):
        raise FieldError(
            "address", f"{address} is not a serial port; write one such as /dev/ttyACM0"
        )
    return address


def _require_complete_dimensions(model: str) -> None:
    """Explain how a probe's dimensions are written, if `model` is a failed attempt at that."""
    is_attempt = re.match(r"[\d.]+ ?[a-zµ]* ?[,;]", model) and not Path(model).exists()
    if is_attempt and not flanged_probe_case(model):
        raise FieldError(
            "model",
            "give the two radii, each with its unit, and then the insulator’s permittivity, as in "
            "0.65mm,2.05mm,2.06",
        )


def _prepare_session(model: str, folder: Path, arguments: Arguments) -> Session:
    """Return the session that the form describes, or raise an error at the field that is wrong."""
    filled_in = {name: str(arguments[name]) for name in _OPTIONS if arguments.get(name)}
    temperature = parsers.celsius(filled_in.get("temperature"))
    thickness = parsers.optional_quantity(filled_in.get("thickness"), "--thickness")
    if thickness is not None and thickness <= 0:
        raise FieldError("thickness", "give a positive thickness, or none for a thick sample")
    if "band" in filled_in and not all(end.strip() for end in filled_in["band"].split(";")):
        raise FieldError("band", "give both ends of the sweep, or neither")
    points = filled_in.get("points")
    if points and not re.fullmatch(r"[0-9]{1,9}", points.strip()):
        raise FieldError("points", "give a whole number of points, such as 201")
    check = filled_in.get("check")
    wanted = {
        "temperature": temperature,
        "band": parsers.band(filled_in.get("band")),
        "points": int(points) if points else None,
        "checks": [check] if check else None,
    }
    # The session tests all of these too, but its messages do not say which field they concern.
    with withhold_notices():
        with blame_field("temperature"):
            named_material("water", 25.0 if temperature is None else temperature)
        with blame_field("model"):
            probe = build_model(read_model(model), temperature=temperature, thickness=thickness)
            _ = probe.probe  # this property refuses a fixture that is not a probe
        if check and check.lower() != "none":
            with blame_field("check"):
                parse_standard(probe, check, 25.0)
    with blame_field("output"):
        _require_same_label(SessionFolder(folder), probe.label)
        try:
            return Session(model, folder, wanted, {"thickness": thickness})
        except PlanMismatchError as error:
            raise FieldError(error.key, str(error)) from None


def _require_same_label(folder: SessionFolder, label: str) -> None:
    """Refuse another probe for a folder of version 1, which stored only the name of its model."""
    plan = folder.read_plan() if folder.exists else None
    if plan and plan.model_digest is None and plan.model != label:
        raise FieldError(
            "model",
            f"{folder.path}: this session was measured with the model {plan.model}, not {label}; "
            "give that model to resume it, or choose another folder",
        )


def _require_same_kind_of_analyser(session: Session, analyser: Analyser) -> None:
    """Refuse to mix simulated sweeps with real ones."""
    earlier = (session.plan.settings or {}).get("analyser", analyser.identity)
    if earlier != analyser.identity and SimulatedAnalyser.identity in (earlier, analyser.identity):
        raise FieldError(
            "output",
            f"{session.folder.path}: this session was measured with “{earlier}”, and simulated "
            "sweeps cannot be mixed with real ones; choose another folder",
        )


def _announce_session(session: Session) -> str:
    """Say whether the session is new, or what it already holds."""
    folder = session.folder
    references = [name for role in (STANDARD, CHECK) for name, _ in folder.files(role)]
    count = len(folder.files(SAMPLE))
    if not references and not count:
        return f"A new session starts in {folder.path}/. Measure the standards first."
    samples = {0: "no sample yet", 1: "one sweep of a sample"}.get(
        count, f"{count} sweeps of samples"
    )
    return (
        f"The session in {folder.path}/ is resumed. It has {', '.join(references) or 'no standard'}"
        f", and {samples}. If the cable has moved since, start a session in another folder."
    )
