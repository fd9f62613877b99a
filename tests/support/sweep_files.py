"""One simulated sweep, and writers that lay it out as each instrument or simulator would.

Each writer takes frequencies in hertz and S-parameters, and returns a file's text. `WRITERS` maps a
file name to its writer.
"""

import numpy as np

F = np.linspace(1e9, 5e9, 9)
GAMMA = 0.9 * np.exp(-0.08 * F / 1e9 - 0.45j * F / 1e9)


def rows(*columns, separator=",", form="%.9g"):
    """Return columns of numbers or text as lines."""

    def cell(value):
        return value if isinstance(value, str) else form % value

    return "".join(separator.join(map(cell, row)) + "\n" for row in zip(*columns, strict=True))


def pair(s, layout):
    """Return the two columns that represent `s` in the layout "ri", "ma" or "db"."""
    size = {"ri": s.real, "ma": abs(s), "db": 20 * np.log10(abs(s))}[layout]
    return size, s.imag if layout == "ri" else np.angle(s, deg=True)


def plain_csv(f, s):
    return "f_hz,gamma_re,gamma_im\n" + rows(f, s.real, s.imag)


def touchstone(f, s, options="Hz S RI R 50"):
    parts = np.ascontiguousarray(s.reshape(len(s), -1)).view(float)
    return f"# {options}\n" + rows(f, *parts.T, separator=" ", form="%.12g")


def touchstone_2(f, s):
    keywords = f"[Number of Ports] 1\n[Number of Frequencies] {len(f)}\n[Network Data]\n"
    data = rows(f / 1e6, *pair(s, "db"), separator=" ")
    return f"[Version] 2.0\n# MHz S DB R 50\n{keywords}{data}[End]\n"


def citifile(f, s):
    return (
        f"CITIFILE A.01.00\n#NA VERSION HP8510B.05.00\nNAME RAW_DATA\nVAR FREQ MAG {len(f)}\n"
        f"DATA S11 DBANGLE\nSEG_LIST_BEGIN\nSEG {f[0]:.0f} {f[-1]:.0f} {len(f)}\nSEG_LIST_END\n"
        f"BEGIN\n{rows(*pair(s, 'db'))}END\n"
    )


def anritsu(f, s):
    title = "MS46122B\n!PARAMETER:\tS11\t\t\tS21\n!GRAPH:\tLOGMAGPHASE\t\t\tLOGMAG\n"
    headings = "PNT\tFREQ1.MHZ\tLOGMAG1\tPHASE1.DEG\tFREQ2.MHZ\tLOGMAG2\tPHASE2.DEG\n"
    data = range(1, len(f) + 1), f / 1e6, *pair(s, "db"), f / 1e6, *pair(0.1 * s, "db")
    return title + headings + rows(*data, separator="\t")


def fieldfox(f, s):
    title = "! FILETYPE CSV\n! DATA Freq,S11 Real,S11 Imag\n! FREQ UNIT kHz\nBEGIN\n"
    return title + rows(f / 1e3, s.real, s.imag) + "END\n"


def return_loss(f, s):
    decibels, degrees = pair(s, "db")
    swr = (1 + abs(s)) / (1 - abs(s))
    return "Freq (MHz);SWR;RL (dB);Phase (°)\n" + rows(
        f / 1e6, swr, -decibels, degrees, separator=";"
    )


def units_row(f, s):
    return "Frequency,S11,\n[MHz],[dB],[rad]\n" + rows(f / 1e6, pair(s, "db")[0], np.angle(s))


def comsol(f, s):
    title = "% Model: probe.mph\n% freq (GHz)   abs(emw.S11) (1)   arg(emw.S11) (rad)\n"
    return title + rows(f / 1e9, abs(s), np.angle(s), separator="   ")


def cst(f, s, setting="eps=2"):
    """Return CST's export, which has each part of S11 in a block of its own."""
    return "".join(
        f'#Parameters = {{{setting}; r=1}}\n#"Frequency / GHz"\t"S1,1 (1) [{name}]"\n#{"-" * 30}\n'
        + rows(f / 1e9, values, separator="\t")
        for name, values in (("Real Part", s.real), ("Imaginary Part", s.imag))
    )


def hfss(f, s):
    headings = '"Freq [GHz]","mag(S(coax,coax)) []","ang_deg(S(coax,coax)) [deg]"\n'
    return headings + rows(f / 1e9, *pair(s, "ma"))


WRITERS = {
    "plain.csv": plain_csv,
    "one.s1p": touchstone,
    "two.ts": touchstone_2,
    "trace.cti": citifile,
    "anritsu.txt": anritsu,
    "fieldfox.csv": fieldfox,
    "return-loss.csv": return_loss,
    "units.csv": units_row,
    "comsol.txt": comsol,
    "cst.txt": cst,
    "hfss.csv": hfss,
}
