import asyncio
import json
import os
import signal
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from support import SMA_TOML
from support.workbench import serving

import probefit
from probefit._reports.audit_text import grade_audit
from probefit._workbench.lane import Lane

CASE = f'frequency = "1 GHz"\n{SMA_TOML}[[layer]]  # the sample\nmaterial = 4\n'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    (outside / "secret.csv").write_text("f_hz,eps_real,eps_loss\n1e8,3,0\n1e10,3,0\n")
    (outside / "secret.toml").write_text(CASE, "utf-8")
    with serving(outside / "bench") as served:
        with suppress(OSError):  # On Windows an ordinary user may not make links.
            (served.folder / "link").symlink_to(outside)
            (served.folder / "alias.toml").symlink_to(outside / "secret.toml")
        yield served


def require_links(server, name):
    if name.startswith(("link", "alias")) and not (server.folder / "link").is_symlink():
        pytest.skip("symbolic links cannot be made here")


@pytest.mark.parametrize(
    "path", ["/", "/state", "/events", "/pages/main.js", "/files/a", "/tasks/catalogue"]
)
def test_a_stranger_is_refused(server, path):
    assert server.request(path, token=False)[0] == 403
    assert server.request(f"{path}?token=%C3%A9", token=False)[0] == 403
    assert server.request(path, Host="example.org")[0] == 403
    for origin in "http://example.org", "null", "http://127.0.0.1:1":
        assert server.request(path, "POST", "{}", Origin=origin)[0] == 403


def test_the_token_gives_a_cookie_that_serves_only_its_own_pages(server):
    status, headers, _ = server.request("/")
    cookie = headers["set-cookie"].partition(";")[0]
    assert status == 200 and "script-src 'self';" in headers["content-security-policy"]
    assert "HttpOnly" in headers["set-cookie"] and server.address.startswith("http://127.0.0.1:")
    assert server.request("/state", token=False, Cookie=cookie)[0] == 200
    assert (
        server.request("/state", token=False, Cookie=cookie, **{"Sec-Fetch-Site": "same-site"})[0]
        == 403
    )


@pytest.mark.parametrize(
    "name", ["../secret.toml", "%2e%2e/secret.toml", "link/secret.toml", "alias.toml", "/secret"]
)
def test_no_path_leaves_the_folder(server, name):
    require_links(server, name)
    assert (
        server.request(f"/files/{name}")[0]
        == server.request(f"/files/{name}", "PUT", "x")[0]
        == 403
    )
    name = name.replace("%2e", ".")
    for task, given in {
        "open_case": {"file": name},
        "edit_case": {"file": name, "text": "x"},
        "run_campaign": {"file": "sma", "output": name},
        "read_result": {"file": name},
        "invert": {"model": name, "roles": {name: ["sample", ""]}},
    }.items():
        assert "workbench's folder" in server.task(task, **given)["error"]
    assert (server.folder.parent / "secret.toml").read_text("utf-8") == CASE
    assert json.loads(server.request("/state")[2])["files"].count("alias.toml") == 0


@pytest.mark.parametrize("file", ["../secret.csv", "link/secret.csv"])
def test_a_case_s_file_stays_inside_too(server, file):
    require_links(server, file)
    found = server.task("edit_case", file="c.toml", text=f'{CASE}[materials.m]\nfile = "{file}"')
    assert "outside the workbench's folder" in found["result"]["problem"]["text"]
    assert "outside" in server.task("response", file="c.toml")["error"]


def test_nothing_is_replaced_without_a_backup_and_limits_hold(server):
    for content in "first", "second", "second":
        server.request("/files/a.toml", "PUT", content)
    for text in CASE, CASE + "\n":
        server.task("edit_case", file="a.toml", text=text)
    assert sorted(p.read_text("utf-8") for p in server.folder.glob("a.toml.bak*")) == [
        "first",
        "second",
    ]
    status, _, body = server.request("/files/b.toml", "PUT", "x", **{"Content-Length": "20000000"})
    assert status == 400 and b"10 MB" in body and not (server.folder / "b.toml").exists()
    server.request("/files/page.html", "PUT", "<script></script>")
    assert server.request("/files/page.html")[1]["content-security-policy"].startswith("sandbox;")
    assert server.request("/tasks/catalogue", "POST", "[" * 100_000)[0] == 400
    assert (
        "serial port"
        in server.task("open_session", address="../secret.csv", model="sma", output="s")["error"]
    )


@pytest.mark.parametrize(
    "task, arguments",
    [
        ("open_case", {}),
        ("open_case", {"file": 3}),
        ("start_case", {"starter": []}),
        ("edit_case", {"file": "d.toml", "text": 3}),
        ("edit_case", {"file": "d.toml", "change": {"action": "set", "place": ["layer", 7, "a"]}}),
        ("edit_case", {"file": "d.toml", "change": {"action": "add", "place": ["lid"]}}),
        ("edit_case", {"file": "d.toml", "change": {}}),
        ("table_facts", {"table": "sma", "audit": 3}),
        ("table_slice", {"tables": [], "shares": []}),
        ("table_slice", {"tables": ["sma"], "shares": []}),
        ("export_table", {"table": "sma", "language": "cobol"}),
        ("read_result", {"file": "d.toml"}),
        ("invert", {"model": "sma", "roles": {"a.s1p": "sample"}}),
        ("nrw", {"roles": {"a.s2p": ["sample", ""]}}),
    ],
)
def test_a_malformed_request_fails_and_is_not_called_a_bug(server, task, arguments):
    server.request("/files/d.toml", "PUT", CASE)
    status, _, body = server.request(f"/tasks/{task}", "POST", json.dumps(arguments))
    outcome = json.loads(body)
    assert (status, outcome["state"]) == (200, "failed") and "bug" not in outcome["error"]


def test_the_choices_of_two_tabs_are_merged_and_must_be_json(server):
    assert server.request("/state", "PUT", '{"a": 1, "b": 1}')[0] == 200
    assert server.request("/state", "PATCH", '{"b": 2}')[0] == 200
    assert server.request("/state", "PUT", '{"a": NaN}')[0] == 400
    assert json.loads(server.request("/state")[2])["choices"] == {"a": 1, "b": 2}


def test_a_version_changes_with_its_file_or_folder(server):
    def versions():
        names = ["watched", "watched/a.s1p", "../secret.toml"]
        return json.loads(server.request("/versions", "POST", json.dumps({"names": names}))[2])[
            "versions"
        ]

    assert set(versions().values()) == {None}
    server.request("/files/watched/a.s1p", "PUT", "first")
    first = versions()
    server.request("/files/watched/a.s1p", "PUT", "first")
    server.request("/files/watched/b.s1p", "PUT", "second")
    second = versions()
    assert first["watched"] != second["watched"] and second["../secret.toml"] is None
    assert first["watched/a.s1p"] == second["watched/a.s1p"] is not None
    assert server.request("/versions", "POST", '{"names": [1]}')[0] == 400


def test_an_upload_that_is_broken_off_leaves_nothing(tmp_path, capfd):
    with serving(tmp_path, "--debug") as server:
        address = urlsplit(server.address)
        with closing(HTTPConnection(address.netloc)) as link:
            link.request("PUT", f"/files/a.s1p?{address.query}", b"half", {"Content-Length": "99"})
            wait_until(lambda: list(tmp_path.glob(".*.draft")))
        wait_until(lambda: not list(tmp_path.iterdir()))
        assert server.request("/state")[0] == 200
    assert "Traceback" not in capfd.readouterr().err


BUGS = """
from metrology.materials import liquids
from probefit._workbench.folder import Folder

def broken(*arguments):
    raise ValueError("planted")

liquids.catalogue = Folder.load_choices = broken
"""


@pytest.mark.parametrize("flags", [[], ["--debug"]], ids=["plain", "debug"])
def test_a_bug_in_the_server_or_a_worker_is_called_one(tmp_path, monkeypatch, capfd, flags):
    (tmp_path / "sitecustomize.py").write_text(
        BUGS, "utf-8"
    )  # which every new Python process imports
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with serving(tmp_path / "bench", *flags) as server:
        status, _, body = server.request("/state")
        for outcome in json.loads(body), server.task("catalogue"):
            for words in "bug in probefit", "ValueError: planted", "--debug":
                assert words in outcome["error"]
        assert status == 500 and server.task("list_tables")["state"] == "done"
    assert capfd.readouterr().err.count("ValueError: planted") == 2 * len(flags)


@pytest.mark.parametrize(
    "statuses, finding, grade, sentence",
    [
        ("ok ok", ("check-passed", "note"), "good", "2 of 2 rows are ok. The check passed."),
        ("ok ok", ("unchecked", "note"), "fair", "The calibration is unchecked."),
        ("ok ok", ("reading", "warning"), "fair", "are ok. See the warnings below."),
        ("ok ok noisy", ("reading", "note"), "fair", "2 of 3 rows are ok."),
        ("ok noisy", ("no-standards", "note"), "poor", "No standards were given."),
    ],
)
def test_the_server_gives_the_verdict_on_a_result(server, statuses, finding, grade, sentence):
    server.request("/files/r.csv", "PUT", "\n".join(["status", *statuses.split()]))
    findings = [dict(zip(("code", "severity"), finding, strict=True))]
    verdict = server.task("read_result", file="r.csv", findings=findings)["result"]["verdict"]
    assert verdict["grade"] == grade and verdict["sentence"].endswith(sentence)


def test_rows_that_are_ok_and_very_uncertain_are_not_called_good(server):
    rows = "eps_real,u_eps_real,status\n60,13,ok\n60,1,ok\n"
    server.request("/files/r.csv", "PUT", rows)
    verdict = server.task("read_result", file="r.csv")["result"]["verdict"]
    assert verdict["grade"] == "fair" and "In 1 of the ok rows" in verdict["sentence"]


def test_a_table_s_name_cannot_be_read_as_part_of_its_verdict():
    _, sentence = grade_audit({"name": "you", "max_error": 0.2})
    assert sentence.startswith("The table “you” can be used for rough work only.")


def in_background(server, task, **given):
    outcomes = []

    def ask():
        with suppress(OSError):
            outcomes.append(server.task(task, **given))

    (thread := threading.Thread(target=ask)).start()
    return thread, outcomes


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_of_a_burst_of_previews_only_the_last_is_run(tmp_path):
    async def type_four_keys():
        events = []
        lane = Lane("preview", tmp_path, events.append, grace_seconds=60, debug=False)
        requests = [lane.interrupt_with("response", {"subject": key}) for key in "abcd"]
        outcomes = await asyncio.gather(*requests)
        await lane.kill_worker()
        return outcomes, {event["subject"] for event in events}

    outcomes, subjects = asyncio.run(type_four_keys())
    assert subjects == {"a", "d"}
    assert [outcome["state"] for outcome in outcomes[1:]] == ["cancelled", "cancelled", "failed"]


def workers(server, lane=""):
    pid = server.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text("utf-8").split()
    return [
        int(each) for each in children if lane in Path(f"/proc/{each}/cmdline").read_text("utf-8")
    ]


def is_gone(pid):
    with suppress(OSError):
        return "zombie" in Path(f"/proc/{pid}/status").read_text("utf-8")
    return True


@pytest.mark.slow
@pytest.mark.long
def test_a_crash_or_a_kill_loses_no_saved_work(tmp_path):
    campaign, session = (
        {"file": "thin-sample", "output": "t"},
        {"address": "simulated", "model": "sma", "output": "s"},
    )
    with serving(tmp_path) as server:
        thread, outcomes = in_background(server, "run_campaign", **campaign)
        wait_until(lambda: list(tmp_path.rglob("journal-*")))
        os.kill(*workers(server, "campaign"), signal.SIGKILL)
        thread.join()
        assert "ended unexpectedly" in outcomes[0]["error"]
        for step in server.task("open_session", **session)["result"]["steps"]:
            server.task("capture", **step)
        server.task("capture", role="samples", name="ethanol")
        threads = [
            in_background(server, "run_campaign", **campaign)[0],
            in_background(server, "live")[0],
        ]
        wait_until(lambda: list(tmp_path.rglob("chunks/0*")))
        children = workers(server)
        server.process.kill()
        wait_until(
            lambda: all(map(is_gone, children)) and not any(each.is_alive() for each in threads)
        )
    saved = {path: path.read_bytes() for path in tmp_path.rglob("*.s1p")}
    with serving(tmp_path) as server:
        resumed = server.task("open_session", **session)["result"]
        assert resumed["samples"] == ["ethanol"] and all(step["done"] for step in resumed["steps"])
        assert server.task("run_campaign", **campaign)["state"] == "done"
    assert len(saved) == 5 and all(path.read_bytes() == content for path, content in saved.items())
    probefit.run("thin-sample", tmp_path / "whole")
    assert (tmp_path / "t/dataset.csv").read_bytes() == (
        tmp_path / "whole/dataset.csv"
    ).read_bytes()
