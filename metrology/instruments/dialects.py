"""How each family of SCPI analysers is told to sweep. In a command, {n} is a trace's number,
{name} its name, {s} its S-parameter, and {count} the sweeps of an average."""

import re
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class NamedTraces:
    """New ones are made, and deleted afterwards."""

    catalogue: str
    define: str


@dataclass(frozen=True)
class Dialect:
    family: str
    models: str  # a pattern for the model, which is the second field of *IDN?
    frequencies: str
    data: tuple[str, ...]  # the last is the query
    trigger: tuple[str, ...]  # followed by *OPC?
    hold: dict[str, str] = field(default_factory=dict)  # settings, under which it awaits a trigger
    arm: tuple[str, ...] = ()
    averaged_trigger: tuple[str, ...] = ()  # for a whole average; else it is triggered each time
    sweep_count: str | None = None  # the setting that says how many sweeps that takes
    named: NamedTraces | None = None  # else the first traces are redefined
    traces: str = "CALC1:PAR"
    sense: str = "SENS1"
    bandwidth: str = "BWID"
    power: str = "SOUR1:POW"
    averaging: str = "SENS1:AVER"
    text: tuple[str, str] | None = ("FORM:DATA", "ASC")
    mode: tuple[str, str] | None = None  # for an instrument that is other things too
    one_port: str = "$^"  # a pattern for the models that have no second one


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


def dialect_of(model: str) -> Dialect | None:
    """By the model, and never by the maker: a PNA's queries fail on an ENA."""
    return next((d for d in DIALECTS if re.match(d.models, model, re.IGNORECASE)), None)
