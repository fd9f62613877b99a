"""Fit a table, adding solves near the points at which its audit finds too large an error.

Solves are added only in campaigns in which each point needs its own mesh, whose datasets are small.
No point of an audit is ever fitted, and each round is audited on a new sample, since the sample
that showed where to add solves would understate the error of the next fit.

A table is a quick model fitted to FEM solves, and a campaign is the run that makes it. A point is
one value of the frequency and of each ranged quantity. An audit measures the table's error against
further solves, which the `Reference` supplies.
"""

from dataclasses import dataclass, replace

import numpy as np

from campaigns.auditing.audit import audit_model
from campaigns.auditing.error_map import precision_map
from campaigns.auditing.reference import Reference
from campaigns.auditing.result import Audit
from campaigns.cases import schema
from campaigns.running.chunks import extend_dataset
from campaigns.running.eps_tolerance import weight_for_eps_tolerance
from campaigns.running.folder import CampaignFolder
from campaigns.running.kind_selection import AuditedFit, fit_and_audit
from metrology.base.notices import notify
from metrology.base.points import Points
from metrology.base.progress import name_stages, report_progress
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.model import Model

# A round adds at least this many points, since fewer would not repay the cost of its audit.
_MIN_ADDED_POINTS = 128
# Audited points whose error is above this share of the tolerance attract new points.
_NEAR_MISS = 0.5
# The least and greatest scatter of new points around those, as shares of each axis.
_STEP_RANGE = 0.03, 0.3
# This share of the new points is spread over the domain, since an audit misses some errors.
_UNTARGETED_SHARE = 1 / 3
# An earlier fit is preferred only if its error is below this share of the last one's. Taking the
# best of several similar audits would understate the error.
_CLEARLY_BETTER = 0.5


@dataclass(frozen=True)
class RefinedFit:
    """An audited fit, the enlarged dataset, and a reference whose sample is independent of both."""

    choice: AuditedFit  # the fitted model, with its options and its audit
    dataset: Dataset  # the design's solves, and those that were added
    reference: Reference  # the source of full solves for audits


def fit_with_added_solves(
    name: str,
    options: schema.Surrogate,
    dataset: Dataset,
    reference: Reference,
    folder: CampaignFolder,
) -> RefinedFit:
    """Fit and audit the table `name`, adding solves until it meets its tolerance.

    Each round doubles the dataset, up to `options.max_added_solves` in all. `reference` supplies
    the solver and the full solves against which a fit is audited.
    """
    fits = [_fit_one_round(options, dataset, reference)]
    added = 0
    can_improve = options.improves_with_more_rows and not reference.reduced
    while can_improve and not fits[-1].audit.tolerance_met and added < options.max_added_solves:
        count = min(max(len(dataset), _MIN_ADDED_POINTS), options.max_added_solves - added)
        # Each round uses two new seeds: one for its audit, and one for its added points.
        reference = replace(reference, seed=reference.seed + 2)
        rng = np.random.default_rng(reference.seed + 1)
        points = _points_near_large_errors(fits[-1].audit, dataset.domain, count, rng)
        added += count
        with name_stages(f", round {len(fits) + 1}"):
            dataset = extend_dataset(
                dataset, points, reference.simulator.model, folder, reference.workers
            )
            report_progress("fitting and auditing")
            fits.append(_fit_one_round(options, dataset, reference))
    choice = fits[-1]
    best = min(fits, key=lambda fit: fit.audit.error_over_tolerance)
    if (
        not choice.audit.tolerance_met
        and best.audit.error_over_tolerance < _CLEARLY_BETTER * choice.audit.error_over_tolerance
    ):
        choice = best
    if added:
        remark = "" if choice.audit.tolerance_met else ", which is all that max_added_solves allows"
        notify(
            "solves-added",
            f"table {name} missed its tolerance, so {added} solves were added{remark}",
        )
    return RefinedFit(choice, dataset, reference)


def _fit_one_round(options: schema.Surrogate, dataset: Dataset, reference: Reference) -> AuditedFit:
    """Fit and audit once. If a reduced model can serve as the truth, also map the fit's error."""

    def check(kind: schema.Surrogate, model: Model) -> Audit:
        return audit_model(
            model, reference, kind.effective_tolerance, kind.eps_tolerance, may_add_windows=True
        )

    solver = reference.simulator.model
    choice = fit_and_audit(
        options, weight_for_eps_tolerance(options, dataset, solver), solver, check
    )
    if not reference.reduced or choice.model is reference.reduced.model:
        return choice
    studies = {"map": precision_map(choice.model, reference.reduced, dataset.domain, choice.audit)}
    return replace(choice, audit=replace(choice.audit, studies=studies))


def _points_near_large_errors(
    audit: Audit, domain: Domain, count: int, rng: np.random.Generator
) -> Points:
    """Draw `count` random points, most of them near the audit's points of largest error."""
    columns = {name: np.array(values) for name, values in audit.samples.items()}
    limits = {"error": audit.tolerance, "eps_error": audit.eps_tolerance}
    error_ratio = np.max([columns[key] / limit for key, limit in limits.items() if limit], axis=0)
    is_large = error_ratio >= _NEAR_MISS * min(error_ratio.max(), 1)
    # The square root keeps the very worst point from attracting all the new ones.
    odds = np.where(is_large, np.sqrt(error_ratio), 0)
    rows = rng.choice(len(odds), count, p=odds / odds.sum())
    centres = domain.to_unit(domain.from_columns(columns))[rows]
    # Steps are taken in the angle θ, where u = sin²θ is the coordinate in the unit cube. They then
    # crowd towards the faces as Chebyshev nodes do, but never land on a known point.
    scatter = np.exp(rng.uniform(np.log(_STEP_RANGE[0]), np.log(_STEP_RANGE[1]), (count, 1)))
    angle = np.arcsin(np.sqrt(centres)) + np.pi / 2 * scatter * rng.normal(size=centres.shape)
    is_untargeted = rng.random((count, 1)) < _UNTARGETED_SHARE
    angle = np.where(is_untargeted, rng.uniform(0, np.pi / 2, centres.shape), angle)
    return domain.from_unit(np.sin(angle) ** 2)
