"""Makes each shipped table again from its campaign."""

import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaigns import universal
from campaigns.auditing import audit
from campaigns.auditing.reference import reference_for
from campaigns.cases.case import case_from, load_case
from campaigns.cases.case_file import read_case
from campaigns.running.provenance import provenance
from campaigns.running.run import run_campaign
from campaigns.running.workers import Workers
from campaigns.shipped import CAMPAIGNS
from campaigns.universal import fitting
from campaigns.universal.auditing import audit_family
from campaigns.universal.family import family_of
from fitted import FOLDER
from metrology.base.errors import InputError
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


def regenerated(name: str) -> FittedTable:
    if name == PUBLISHED:
        return _published()
    if name in UNIVERSAL:
        return _universal(name)
    case = load_case(CAMPAIGNS / f"{name}.toml")
    only = case.settings.model_copy(update={"surrogate": {name: case.settings.surrogate[name]}})
    with (
        tempfile.TemporaryDirectory() as folder,
        run_campaign(replace(case, settings=only), Path(folder), Workers(), False) as outcome,
    ):
        return outcome.tables[name]


def _universal(name: str) -> FittedTable:
    campaign = tomllib.loads(read_text(Path(universal.__file__).with_name(f"{name}.toml")))
    family = family_of(campaign)
    points, gamma = fitting.simulated(family, campaign)
    report_progress("fitting")
    model = fitting.fitted(family, campaign, points, gamma)
    with (workers := Workers()).active():
        found = audit_family(model, family, 256, workers)
    origin = provenance(data="simulated", dataset_points=len(gamma))
    return FittedTable(
        name,
        "polynomial",
        found.stated_error(),
        origin,
        family,
        REFLECTION,
        model,
        campaign,
        refusal=InputError,
    )


def _published() -> FittedTable:
    """The paper's coefficients, for f in Hz and h in mm, with the error that an audit finds."""
    _, content = read_case(CAMPAIGNS / "thin-sample.toml")
    content["description"] = "You et al.'s published polynomial, for real permittivity"
    content["layer"][0]["material"] = {"eps_real": content["layer"][0]["material"]["eps_real"]}
    case = case_from(PUBLISHED, content)
    rows = np.loadtxt(FOLDER / f"{PUBLISHED}.csv", delimiter=",", skiprows=1)
    variables = Variable("f"), Variable("eps"), Variable("thickness", scale=1e-3)
    model = Polynomial(Target(), Series(variables, rows[:, :3].astype(int), rows[:, 3:] @ [1, 1j]))
    found = audit.audit_model(model, reference_for(case.fixture, case.domain, 1e-4, 512, Workers()))
    origin = provenance(data="published", credit=_CREDIT)
    return FittedTable(
        PUBLISHED,
        "nested",
        found.stated_error(),
        origin,
        case.domain,
        REFLECTION,
        model,
        case.content,
        refusal=InputError,
    )
