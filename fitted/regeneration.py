"""Makes the shipped tables again from their sources, for `probefit regenerate`.

Most tables come from a campaign in campaigns/shipped. The universal tables, whose axes are
dimensionless groups that cover a whole family of probes, have their own fit. One table holds the
coefficients that You et al. published, and only its error is measured here.

A table is a quick fitted model of a fixture's response. A campaign, or case, is the TOML file that
gives the fixture and the ranges to simulate. An audit measures a table's error against new FEM
solves.
"""

import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaigns import universal
from campaigns.auditing.audit import audit_model
from campaigns.auditing.reference import prepare_reference
from campaigns.cases.case import build_case, load_case
from campaigns.cases.case_file import read_case
from campaigns.running.provenance import provenance
from campaigns.running.run import run_campaign
from campaigns.shipped import CAMPAIGNS
from campaigns.universal import fit
from campaigns.universal.audit import audit_family
from campaigns.universal.family import probe_family
from campaigns.workers.pool import Workers
from fitted import FOLDER
from metrology.base.progress import report_progress
from metrology.files.text import read_text
from surrogates.kinds.polynomial.model import Polynomial, Series
from surrogates.model import REFLECTION
from surrogates.table import FittedTable
from surrogates.variables import Target, Variable

PUBLISHED = "you-published"
UNIVERSAL = ("universal-half-space", "universal-sheet")
NAMES = (*sorted(path.stem for path in CAMPAIGNS.glob("*.toml")), *UNIVERSAL, PUBLISHED)
_CREDIT = (
    'You, Abbas, Lee, Malek, Lee and Cheng, "Modeling and Measuring Dielectric Constants for '
    'Very Thin Materials Using a Coaxial Probe", Tables 1 and 2, with the exponent of chi_1 '
    "corrected from -8 to -48"
)


def regenerate_table(name: str) -> FittedTable:
    """Make and audit the shipped table of this name, which must be one of `NAMES`."""
    if name == PUBLISHED:
        return _make_published_table()
    if name in UNIVERSAL:
        return _make_universal_table(name)
    case = load_case(CAMPAIGNS / f"{name}.toml")
    # A campaign may define further tables for comparison, which are not shipped.
    one_table = {name: case.settings.surrogate[name]}
    case = replace(case, settings=case.settings.model_copy(update={"surrogate": one_table}))
    with (
        tempfile.TemporaryDirectory() as folder,
        run_campaign(case, Path(folder), Workers(), overwrite=False) as outcome,
    ):
        return outcome.tables[name]


def _make_universal_table(name: str) -> FittedTable:
    """Simulate a family of probes, fit one polynomial to all of them, and audit it."""
    campaign = tomllib.loads(read_text(Path(universal.__file__).with_name(f"{name}.toml")))
    family = probe_family(campaign)
    points, gamma = fit.simulate_family(family, campaign)
    report_progress("fitting")
    model = fit.fit_family(family, campaign, points, gamma)
    workers = Workers()
    with workers.activate():
        error = audit_family(model, family, fresh=256, workers=workers).stated_error()
    origin = provenance(data="simulated", dataset_points=len(gamma))
    return FittedTable(name, "polynomial", error, origin, family, REFLECTION, model, campaign)


def _make_published_table() -> FittedTable:
    """Make a table of You et al.'s coefficients, with the error that an audit finds in them.

    Each row of the CSV file holds the powers of the frequency (in Hz), of the real permittivity
    and of the thickness (in mm), and then the real and imaginary parts of their coefficient.
    """
    _, content = read_case(CAMPAIGNS / "thin-sample.toml")
    content["description"] = "You et al.'s published polynomial, for real permittivity"
    layer = content["layer"][0]
    layer["material"] = {"eps_real": layer["material"]["eps_real"]}
    case = build_case(PUBLISHED, content)

    rows = np.loadtxt(FOLDER / f"{PUBLISHED}.csv", delimiter=",", skiprows=1)
    powers = rows[:, :3].astype(int)
    coefficients = rows[:, 3:] @ [1, 1j]
    variables = Variable("f"), Variable("eps"), Variable("thickness", scale=1e-3)
    model = Polynomial(Target(), Series(variables, powers, coefficients))

    reference = prepare_reference(
        case.fixture, case.domain, tolerance=1e-4, fresh=512, workers=Workers()
    )
    error = audit_model(model, reference).stated_error()
    origin = provenance(data="published", credit=_CREDIT)
    return FittedTable(
        PUBLISHED, "nested", error, origin, case.domain, REFLECTION, model, case.content
    )
