"""The command line, a thin layer over the public functions of `probefit`.

entry_point.py runs it. Each *_commands.py module defines a group of commands, whose docstrings and
option descriptions are the text of `probefit COMMAND --help`. No module here imports NumPy at the
top, so that help appears at once.
"""

# Importing a module of commands registers them with `app`.
from probefit._cli import (  # noqa: F401
    analyser_commands,
    export_commands,
    material_commands,
    measurement_commands,
    nrw_commands,
    probe_commands,
    simulation_commands,
    table_commands,
    tolerance_commands,
    workbench_commands,
)
from probefit._cli.application import app as app
from probefit._cli.entry_point import main as main
