"""The SCPI commands of each supported family of analysers, as data for `ScpiAnalyser`.

In a command, {n} stands for a trace's number, {name} for its name and {s} for its S-parameter.

A *header* is the name of a SCPI setting, such as "TRIG:SOUR". It is followed by a value to set it,
or by "?" to read it.
"""

import re
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class NamedTraces:
    """Commands for an analyser whose traces have names, so that temporary ones can be added.

    `catalogue` is the query that lists the traces, and `define` the command that creates one.
    """

    catalogue: str
    define: str


@dataclass(frozen=True)
class Dialect:
    """The commands with which one family of analysers is set up, triggered and read.

    Attributes
    ----------
    family
        The family's name in messages.
    models, one_port, one_source
        Patterns for the model field of *IDN?: all of the family, those with only one port, and
        those whose port 2 only receives.
    frequencies
        The query for the frequencies of the sweep.
    data
        The commands that select a trace, followed by the query for its complex values.
    trigger
        The commands that start one sweep, whose end is then awaited with *OPC?.
    hold
        The settings under which the analyser waits for a trigger.
    arm
        Commands that are sent once after the settings, before the first trigger.
    averaged_trigger, sweep_count
        The commands that start a whole average, and the setting for its number of sweeps.
        Without them, each sweep of an average is triggered separately.
    named
        How temporary traces are added. If None, the first traces are redefined instead.
    traces, sense, bandwidth, power, averaging
        The headers of those subsystems and settings. `bandwidth` comes under `sense`.
    text
        The header and value that select ASCII data.
    mode
        The header and value that put a multi-purpose instrument into network analysis.
    """

    family: str
    models: str
    frequencies: str
    data: tuple[str, ...]
    trigger: tuple[str, ...]
    hold: dict[str, str]
    arm: tuple[str, ...] = ()
    averaged_trigger: tuple[str, ...] = ()
    sweep_count: str | None = None
    named: NamedTraces | None = None
    traces: str = "CALC1:PAR"
    sense: str = "SENS1"
    bandwidth: str = "BWID"
    power: str = "SOUR1:POW"
    averaging: str = "SENS1:AVER"
    text: tuple[str, str] | None = ("FORM:DATA", "ASC")
    mode: tuple[str, str] | None = None
    one_port: str = "$^"  # matches no model
    one_source: str = "$^"


_PNA = Dialect(
    "Keysight PNA",
    r"N52\d\d|E836\d|E835\d|E5080|E5081|P[59]\d{3}|M9[348]\d\d",
    frequencies="CALC1:X?",
    data=("CALC1:PAR:SEL '{name}'", "CALC1:DATA? SDATA"),
    hold={"TRIG:SOUR": "IMM", "SENS1:SWE:MODE": "HOLD"},
    trigger=("SENS1:SWE:MODE SING",),
    averaged_trigger=("SENS1:SWE:MODE GRO",),
    sweep_count="SENS1:SWE:GRO:COUN",
    named=NamedTraces("CALC1:PAR:CAT:EXT?", "CALC1:PAR:EXT '{name}',{s}"),
    text=("FORM", "ASC,0"),
)
_ENA = Dialect(
    "Keysight ENA",
    r"E506\d|E507\d",
    frequencies="SENS1:FREQ:DATA?",
    data=("CALC1:PAR{n}:SEL", "CALC1:DATA:SDAT?"),
    hold={"TRIG:SOUR": "BUS", "INIT1:CONT": "OFF"},
    arm=("ABOR",),
    trigger=("INIT1", "TRIG:SING"),  # after a plain TRIG, *OPC? would not wait
)
_ZNB = Dialect(
    "Rohde & Schwarz",
    r"ZN[ABCDL]|ZV[ABT]",
    frequencies="CALC1:DATA:STIM?",
    data=("CALC1:PAR:SEL '{name}'", "CALC1:DATA? SDAT"),
    hold={"INIT1:CONT": "OFF"},
    trigger=("INIT1:IMM",),
    averaged_trigger=("INIT1:IMM",),
    sweep_count="SENS1:SWE:COUN",
    named=NamedTraces("CALC1:PAR:CAT?", "CALC1:PAR:SDEF '{name}','{s}'"),
    bandwidth="BAND",
    text=("FORM", "ASC"),
)
DIALECTS = (
    _PNA,
    _ENA,
    Dialect(
        "Keysight FieldFox",
        r"N99\d\d",
        frequencies="FREQ:DATA?",
        data=("CALC:PAR{n}:SEL", "CALC:DATA:SDATA?"),
        hold={"INIT:CONT": "0"},
        trigger=("INIT:IMM",),
        traces="CALC:PAR",
        sense="SENS",
        power="SOUR:POW",
        averaging="AVER",
        text=("FORM", "ASC,0"),
        mode=("INST:SEL", '"NA"'),
    ),
    _ZNB,
    replace(_ZNB, models="ZVL", mode=("INST", "NWA")),
    replace(
        _ENA,
        family="Copper Mountain",
        models=r"(?:[MCS]|SC)\d{4}|R\d{2,3}\b|R\d{2,3}B|Planar|TR\d{4}",
        hold={"TRIG:SOUR": "BUS", "INIT1:CONT": "ON"},  # a channel on hold ignores triggers
        arm=(),
        trigger=("TRIG:SING",),
        one_port=r"R\d",
        one_source=r"(?:Planar )?TR\d",
    ),
    Dialect(
        "Anritsu ShockLine",
        r"MS46[1235]\d\d",
        frequencies=":SENS1:FREQ:DATA?",
        data=(":CALC1:PAR{n}:DATA:SDAT?",),
        hold={":SENS1:HOLD:FUNC": "HOLD"},
        trigger=(":TRIG:SING",),
        bandwidth="BAND",
        one_port=r"MS461[23]1",
    ),
    Dialect(
        "Siglent SNA",
        r"SNA\d{4}",
        frequencies=":CALC:DATA:XAXIS?",
        data=(":SENS:DATA:CORR? {s}",),
        hold={":TRIG:SOUR": "MAN", ":INIT:CONT": "1"},
        trigger=(":TRIG:SING",),
        traces=":CALC:PAR",
        text=None,
    ),
)


def find_dialect(model: str) -> Dialect | None:
    """Return the dialect of a model, or None if it is unknown.

    The maker's name is not enough to decide: a Keysight PNA's queries fail on a Keysight ENA.
    """
    return next((d for d in DIALECTS if re.match(d.models, model, re.IGNORECASE)), None)
