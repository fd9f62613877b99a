"""More solves where an audit finds a miss, for campaigns in which each point needs its own mesh.

No audit's point is ever fitted, and each round is audited on a new sample: the sample that showed
where to add solves would flatter the fit that follows.
"""

from dataclasses import dataclass, replace

import numpy as np

from campaigns.auditing.audit import audit_model, precision_map
from campaigns.auditing.reference import Reference
from campaigns.auditing.result import Audit
from campaigns.cases import schema
from campaigns.running.aiming import aimed
from campaigns.running.choosing import Choice, fitted_and_audited
from campaigns.running.chunks import extend_dataset
from campaigns.running.folder import CampaignFolder
from metrology.base.notices import notify
from metrology.base.points import Points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.model import Model

_FEWEST_ADDED = 128  # in a round; fewer would not pay for its audit
_NEAR_MISS = 0.5  # of the tolerance
_REACH = 0.03, 0.3  # of the unit cube, around a miss
_ANYWHERE = 1 / 3  # of the added points, since an audit does not find every miss
_CLEARLY_BETTER = 0.5  # the luckiest of several like audits would understate the error


@dataclass(frozen=True)
class Refined:
    choice: Choice
    dataset: Dataset
    reference: Reference  # whose sample has had no say in the dataset


def refined(
    name: str,
    options: schema.Surrogate,
    dataset: Dataset,
    reference: Reference,
    folder: CampaignFolder,
) -> Refined:
    """The table, after as many rounds as it takes to meet its tolerance or spend its budget."""
    tried = [_fit_and_audit(options, dataset, reference)]
    added = 0
    can_gain = options.gains_from_rows and not reference.reduced
    while can_gain and not tried[-1].audit.tolerance_met and added < options.max_added_solves:
        wanted = min(max(len(dataset), _FEWEST_ADDED), options.max_added_solves - added)
        reference = replace(reference, seed=reference.seed + 2)
        rng = np.random.default_rng(reference.seed + 1)
        points = _around_misses(tried[-1].audit, dataset.domain, wanted, rng)
        model = reference.simulator.model
        workers = reference.workers
        dataset = extend_dataset(dataset, points, model, folder, workers)
        added = added + wanted
        tried.append(_fit_and_audit(options, dataset, reference))
    choice = tried[-1]
    best = min(tried, key=lambda each: each.audit.miss)
    if not choice.audit.tolerance_met and best.audit.miss < _CLEARLY_BETTER * choice.audit.miss:
        choice = best
    if added:
        spent = "" if choice.audit.tolerance_met else ", which is all that max_added_solves allows"
        notify(
            "solves-added",
            f"table {name} missed its tolerance, so {added} solves were added{spent}",
        )
    return Refined(choice, dataset, reference)


def _fit_and_audit(options: schema.Surrogate, dataset: Dataset, reference: Reference) -> Choice:
    def check(kind: schema.Surrogate, model: Model) -> Audit:
        return audit_model(model, reference, kind.wanted_error, kind.eps_tolerance)

    solver = reference.simulator.model
    choice = fitted_and_audited(options, aimed(options, dataset, solver), solver, check)
    if not reference.reduced or choice.model is reference.reduced.model:
        return choice
    studies = {"map": precision_map(choice.model, reference.reduced, dataset.domain)}
    return replace(choice, audit=replace(choice.audit, studies=studies))


def _around_misses(audit: Audit, domain: Domain, wanted: int, rng: np.random.Generator) -> Points:
    columns = {name: np.array(values) for name, values in audit.samples.items()}
    limits = {"error": audit.tolerance, "eps_error": audit.eps_tolerance}
    miss = np.max([columns[key] / limit for key, limit in limits.items() if limit], axis=0)
    odds = np.sqrt(miss) * (miss >= _NEAR_MISS * min(miss.max(), 1))
    u = domain.to_unit(domain.from_columns(columns))[
        rng.choice(len(miss), wanted, p=odds / odds.sum())
    ]
    # Steps in the angle of Chebyshev's nodes crowd towards a face, but never land on a known point.
    reach = np.exp(rng.uniform(np.log(_REACH[0]), np.log(_REACH[1]), (wanted, 1)))
    angle = np.arcsin(np.sqrt(u)) + np.pi / 2 * reach * rng.normal(size=u.shape)
    anywhere = rng.random((wanted, 1)) < _ANYWHERE
    return domain.from_unit(
        np.sin(np.where(anywhere, rng.uniform(0, np.pi / 2, u.shape), angle)) ** 2
    )
