"""Mocks of the SCPI analysers, and of the LibreVNA's program.

Each family accepts only its own commands. Its traces keep the previous sweep until a new one has
been triggered and waited for, and its average is wrong until it has been cleared and refilled.
"""

import re

import numpy as np

from support.bench_servers.serving import Device

ENA = {"TRIG:SOUR": "INT", "INIT:CONT": "1", "FORM:DATA": "REAL"}
# Each family's reply to *IDN?, and the initial values of the settings that are particular to it.
FAMILIES = {
    "pna": (
        "Agilent Technologies,N5245A,MY1,A.10",
        {"TRIG:SOUR": "MAN", "FORM": "REAL,64", "SWE:MODE": "CONT", "SWE:GRO:COUN": "1"},
    ),
    "ena": ("Agilent Technologies,E5071C,MY1,B.13", ENA),
    "fieldfox": (
        "Keysight Technologies,N9918A,MY1,A.12",
        {"INIT:CONT": "1", "FORM": "REAL,32", "INST:SEL": '"SA"'},
    ),
    "znb": (
        "Rohde-Schwarz,ZNB8-4Port,131,2.86",
        {"INIT:CONT": "1", "FORM": "REAL,32", "SWE:COUN": "1"},
    ),
    "zvl": (
        "Rohde&Schwarz,ZVL-6,131,3.32",
        {"INIT:CONT": "1", "FORM": "REAL,32", "SWE:COUN": "1", "INST": "SAN"},
    ),
    "cmt": ("CMT, M5180, 23047001, 25.3.1/2", {"TRIG:SOUR": "INT", "INIT:CONT": "0"}),
    "anritsu": (
        "ANRITSU,MS46122B,2543302,V2025.4.3,V2.3.20",
        {"HOLD:FUNC": "CONT", "FORM:DATA": "REAL"},
    ),
    "siglent": ("Siglent Technologies,SNA5014A,S1,1.0", {"TRIG:SOUR": "INT", "INIT:CONT": "0"}),
}
TRIGGERS = {  # the command, and the state in which it starts a sweep
    "pna": (r"SWE:MODE (SING|GRO)", {"TRIG:SOUR": "IMM"}),
    "ena": ("TRIG:SING", {"TRIG:SOUR": "BUS"}),
    "fieldfox": ("INIT(:IMM)?", {"INIT:CONT": "0", "INST:SEL": '"NA"'}),
    "znb": ("INIT(:IMM)?", {"INIT:CONT": "0"}),
    "zvl": ("INIT(:IMM)?", {"INIT:CONT": "0", "INST": "NWA"}),
    "cmt": ("TRIG:SING", {"TRIG:SOUR": "BUS", "INIT:CONT": "1"}),
    "anritsu": ("TRIG:SING", {"HOLD:FUNC": "HOLD"}),
    "siglent": ("TRIG:SING", {"TRIG:SOUR": "MAN", "INIT:CONT": "1"}),
}
QUERIES = {  # of the frequencies, and of the data
    "pna": (r"CALC:X\?", r"CALC:DATA\? SDATA"),
    "ena": (r"FREQ:DATA\?", r"CALC:DATA:SDAT\?"),
    "fieldfox": (r"FREQ:DATA\?", r"CALC:DATA:SDATA\?"),
    "znb": (r"CALC:DATA:STIM\?", r"CALC:DATA\? SDAT"),
    "anritsu": (r"FREQ:DATA\?", r"CALC:PAR(\d):DATA:SDAT\?"),
    "siglent": (r"CALC:DATA:XAXIS\?", r"DATA:CORR\? (S\d\d)"),
}
QUERIES |= {"zvl": QUERIES["znb"], "cmt": QUERIES["ena"]}


def encode_reply(reply):
    """Return a reply as bytes: nothing for None, bytes unchanged, and anything else as a line."""
    if reply is None:
        return b""
    return reply if isinstance(reply, bytes) else f"{reply}\n".encode()


class Scpi(Device):
    """A SCPI analyser of one of the `FAMILIES`, left in a state that is awkward for a driver."""

    def __init__(self, family, averages=1):
        super().__init__()
        self.family = family
        self.identity, own = FAMILIES[family]
        self.is_named = family in ("pna", "znb", "zvl")
        self.settings = {
            "FREQ:STAR": "5e+08",
            "FREQ:STOP": "1.5e+09",
            "SWE:POIN": "51",
            "SWE:TYPE": "LOG",
        }
        self.settings |= own | {
            "AVER": str(int(averages > 1)),
            "AVER:COUN": str(averages),
            "CORR:STAT": "0",
        }
        self.settings |= {"BAND" if family in ("znb", "zvl", "anritsu") else "BWID": "10000"}
        self.traces = {"MINE": "S21"} if self.is_named else {"1": "S21"}
        self.selected = next(iter(self.traces))
        self.errors = ['-113,"An old slip of the user"']
        self.swept = {}
        self.sweeping = 0  # sweeps that were triggered and not yet waited for
        self.fresh = -99  # sweeps since the average was cleared
        self.is_armed = False

    @property
    def state(self):
        """Everything that a driver must leave as it found it."""
        numbers = {key: float(self.settings[key]) for key in ("FREQ:STAR", "FREQ:STOP")}
        return self.settings | numbers, dict(self.traces), self.is_named and self.selected

    def frequencies(self):
        start, stop, points = (
            float(self.settings[k]) for k in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN")
        )
        return (np.geomspace if self.settings["SWE:TYPE"] == "LOG" else np.linspace)(
            start, stop, int(points)
        )

    def received(self, data):
        """Return the replies to each complete command, and queue an error for an unknown one."""
        replies = b""
        for line in self.lines(data, b"\n"):
            self.heard.append(line)
            short = re.sub(
                r"^:?(SENS1?:)?", "", re.sub(r"(CALC|INIT)1", r"\1", line.strip().upper())
            )
            try:
                reply = self.answer(short)
            except LookupError:
                self.errors.append(f'-113,"Undefined header;{line}"')
            else:
                replies += encode_reply(reply)
        return replies

    def answer(self, command):
        """Carry out one command in its short form, and return its reply or None."""
        header, _, value = command.partition(" ")
        trigger, needed = TRIGGERS[self.family]
        if command == "*IDN?":
            return self.identity
        if command == "SYST:ERR?":
            none = "No Error" if self.family == "anritsu" else '+0,"No error"'
            return self.errors.pop(0) if self.errors else none
        if command == "*OPC?":
            if self.sweeping:
                self.fresh += self.sweeping
                self.sweeping = 0
                self.swept = {s: self.measured(self.frequencies(), s) for s in self.traces.values()}
            return "1"
        if re.fullmatch(trigger, command):
            is_ready = all(self.settings[key] == wanted for key, wanted in needed.items())
            is_ready &= self.is_armed or self.family != "ena"
            count = self.settings.get("SWE:GRO:COUN" if value == "GRO" else "SWE:COUN", 1)
            self.sweeping = int(count) if is_ready else 0
            self.is_armed = False
        elif command in ("INIT", "ABOR", "AVER:CLE"):
            self.is_armed = command == "INIT"
            if command == "AVER:CLE":
                self.fresh = 0
        elif re.fullmatch(QUERIES[self.family][0], command):
            return self.array(self.frequencies())
        elif found := re.fullmatch(QUERIES[self.family][1], command):
            which = found[1] if found.groups() else self.selected
            s = self.swept.get(
                self.traces.get(which, which), np.zeros(len(self.frequencies()), complex)
            )
            is_blended = self.settings["AVER"] == "1" and self.fresh < int(
                self.settings["AVER:COUN"]
            )
            return self.data(self.array((s * (0.7 if is_blended else 1)).view(float)))
        elif header.startswith("CALC:PAR"):
            return self.answer_trace_command(
                header.removeprefix("CALC:PAR"), value.replace("'", "").replace('"', "")
            )
        elif header.endswith("?"):
            return self.settings[header[:-1]]
        elif not (self.family == "cmt" and header == "FORM:DATA"):  # which its Linux server ignores
            self.set(header, value)
        return None

    def set(self, header, value):
        """Change a setting. A stop beyond the range is clipped; one below the start is refused."""
        old = self.settings[header]
        if self.family == "pna" and self.invalidates_correction(header, old, value):
            self.settings["CORR:STAT"] = "0"  # and it stays off
        self.settings[header] = {"ON": "1", "OFF": "0"}.get(value, value)
        if header == "FREQ:STOP" and float(value) > 4.5e9:
            self.settings[header] = "4.5e+09"  # with no error
        if float(self.settings["FREQ:STAR"]) > float(self.settings["FREQ:STOP"]):
            self.settings[header] = old
            self.errors.append('-222,"Data out of range"')

    def invalidates_correction(self, header, old, value):
        """Return whether a change widens the band, or chooses another type of sweep."""
        if header == "FREQ:STAR":
            return float(value) < 5e8
        if header == "FREQ:STOP":
            return float(value) > 1.5e9
        return header == "SWE:TYPE" and value != old

    def answer_trace_command(self, header, value):
        """Carry out a CALC:PAR command, or raise LookupError if this family lacks it."""
        number, _, verb = header.partition(":")
        own = {"pna": ("CAT:EXT?", "EXT", "DEL", "SEL?"), "znb": ("CAT?", "SDEF", "DEL", "SEL?")}
        verbs = (
            own[self.family.replace("zvl", "znb")]
            if self.is_named
            else ("COUN?", "COUN", "DEF", "DEF?")
        )
        if verb == "SEL":
            self.selected = {name: name for name in self.traces}[value or number]
        elif verb not in verbs:
            raise LookupError
        elif verb.endswith("?"):
            listed = ",".join(f"{name},{s}" for name, s in self.traces.items())
            answers = {
                "SEL?": f"'{self.selected}'",
                "COUN?": len(self.traces),
                "DEF?": self.traces.get(number),
            }
            return answers.get(verb, f"'{listed}'")
        elif verb == "COUN":
            self.traces = {str(n): self.traces.get(str(n), "S11") for n in range(1, int(value) + 1)}
        elif verb == "DEL":
            del self.traces[value]
        else:
            name, parameter = (
                value.split(",") if self.is_named else ({n: n for n in self.traces}[number], value)
            )
            if self.is_named and name in self.traces:
                self.errors.append('-200,"Duplicate trace name"')
            elif "TR" in self.identity.split(",")[1] and parameter.endswith("2"):
                self.errors.append('-224,"Illegal parameter value"')  # port 2 only receives
            else:
                self.traces[name] = parameter
        return None

    def array(self, values):
        """Return numbers in the current data format, which is binary until a driver changes it."""
        form = self.settings.get("FORM", self.settings.get("FORM:DATA", "ASC"))
        body = ",".join(f"{x:.12E}" for x in values).encode()
        if form.startswith("REAL"):
            body = values.astype(">f4" if form.endswith("32") else ">f8").tobytes()
        elif self.family == "anritsu":
            body = re.sub(rb"([^,]*,[^,]*),", rb"\1\n", body)
        else:
            return body + b"\n"
        return b"#9%09d%b\n" % (len(body), body)


class Libre(Device):
    """LibreVNA-GUI, which does not answer an unknown query.

    Its trace named S11 holds a maximum. The one named Old was imported from a file, and like every
    such trace reports itself as an S11 that is not paused.
    """

    identity = "LibreVNA,LibreVNA-GUI,2058,1.6.2"

    def __init__(self):
        super().__init__()
        self.settings = {"FREQ:START": "500000000", "FREQ:STOP": "1500000000", "ACQ:POINTS": "51"}
        self.settings |= {
            "ACQ:SINGLE": "FALSE",
            "ACQ:RUN": "TRUE",
            "ACQ:IFBW": "1000",
            "ACQ:AVG": "2",
        }
        self.facts = {"DEV:CONN?": "2058", "DEV:MODE?": "VNA", "CAL:ACTIVE?": "None"}
        self.traces = {"S11": ("S11", "MAXHOLD"), "Old": ("S11", "OVERWRITE")}
        self.traces |= {s: (s, "OVERWRITE") for s in ("S21", "S12", "S22")}
        self.polls = 99  # until the acquisition reports that it has finished
        self.status = 32

    @property
    def state(self):
        return dict(self.settings), dict(self.traces)

    def received(self, data):
        replies = (
            self.answer(*line.removeprefix("VNA:").split()) for line in self.lines(data, b"\n")
        )
        return b"".join(map(encode_reply, replies))

    def answer(self, header="", value=None, parameter=None):
        """Carry out one command, and return its reply or None."""
        if header == "*ESR?":
            status, self.status = self.status, 0
            return status
        if header == "ACQ:FIN?":
            self.polls -= 1
            self.settings["ACQ:RUN"] = "TRUE" if self.polls > 0 else "FALSE"
            return "FALSE" if self.polls > 0 else "TRUE"
        if header == "TRAC:NEW":
            self.traces[value] = ("S11", "OVERWRITE")
            self.polls = 99  # it is empty until the next sweep
            return None
        if header == "TRAC:PARAM" and value in self.traces:
            self.traces[value] = (parameter, self.traces[value][1])
            return None
        if header == "TRAC:DEL" and self.traces.pop(value, None):
            return None
        if header == "TRAC:DATA?":
            f = np.linspace(
                *(int(self.settings[k]) for k in ("FREQ:START", "FREQ:STOP", "ACQ:POINTS"))
            )
            s = self.measured(f, self.traces[value][0]) * (
                0.7 if self.polls > 0 or value in ("S11", "Old") else 1
            )
            rows = (f"[{at:.6g},{x.real:.6g},{x.imag:.6g}]" for at, x in zip(f, s, strict=True))
            return self.data(",".join(rows).encode() + b"\n")
        known = self.facts | {f"{key}?": each for key, each in self.settings.items()}
        known |= {
            "*IDN?": self.identity,
            "TRAC:LIST?": ",".join(self.traces),
            "TRAC:PAUSED?": "FALSE",
        }
        known |= dict(zip(("TRAC:PARAM?", "TRAC:TYPE?"), self.traces.get(value, ()), strict=False))
        if header in ("ACQ:RUN", "ACQ:STOP"):
            self.settings["ACQ:RUN"] = "TRUE" if header == "ACQ:RUN" else "FALSE"
        elif header in self.settings:
            self.settings[header] = value
            self.polls = 3 if value == "TRUE" else 99
        elif header not in known:
            self.status |= 32
        return known.get(header)
