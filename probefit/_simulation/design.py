"""A fixture's drawing, and its best dimensions."""

from __future__ import annotations

import numpy as np

from campaigns.cases.case import load_case
from campaigns.cases.case_file import CaseLike
from measuring.models import ModelLike, model_from, read_model
from metrology.base.notices import notify
from metrology.base.progress import Progress
from metrology.files.output import require_suffix
from metrology.files.text import PathLike, prefix_errors
from probefit._common.calls import Call, Result, public_call
from probefit._reports.section import save_section, section_svg


def draw(case: ModelLike, output: PathLike | None = None) -> str:
    """Draw a dimensioned section with its materials. Nothing is solved.

    Parameters
    ----------
    case : str, path, dict or Table
        A case, a campaign, a table or a cable.
    output : str or path, optional
        A file to write: .svg, .png or .pdf.

    Returns
    -------
    str
        The drawing as SVG.

    Examples
    --------
    >>> "outer radius: 2.05 mm" in probefit.draw("thin-sample")
    True
    """
    with public_call():
        fixture = model_from(read_model(case), thickness="unknown").fixture
        if output is not None:
            save_section(fixture, output)
        return section_svg(fixture)


def optimise(
    campaign: CaseLike,
    material: str | complex,
    *,
    plot: PathLike | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the ranged dimensions that measure a material best, with the line single-mode.

    The objective is the rms over the band of u(ε)/|ε| = u/|ε·∂Γ/∂ε|, for a noise u of 1e-3.

    Parameters
    ----------
    campaign : str, path or dict
        With a band, and at least one length that is a range.
    material : str or complex
        It takes the place of the sample.
    plot : str or path, optional
        A file for the trade-off: .png, .svg or .pdf.
    progress : callable, optional
        As in `run`.

    Returns
    -------
    dict of ndarray
        The columns parameter, value and unit, in SI units. It also has `findings`, and
        `objective`, which full solves have confirmed.

    Examples
    --------
    >>> probe = {"inner_radius": "0.5 mm", "outer_radius": ["1 mm", "2 mm"], "insulator": 2.06}
    >>> case = {"frequency": "0.5 GHz", "probe": probe, "layer": [{"material": "unknown"}]}
    >>> probefit.optimise(case, "ethanol")["parameter"].tolist()
    ['outer_radius']
    """
    from campaigns.designing.optimising import NOISE, optimum
    from fem.threads import long_run, one_blas_thread

    with public_call(progress) as call, long_run(), one_blas_thread():
        if plot is not None:
            require_suffix(plot, ".png", ".svg", ".pdf")
        case = load_case(campaign)
        sample = case.materials.asked_for(material)
        with prefix_errors(case.label):
            found = optimum(case, sample)
        notify(
            "optimum",
            f"with these dimensions, a noise of {NOISE:g} gives u(ε)/|ε| = "
            f"{100 * found.objective:.3g} % (rms over the band, by full solves)",
        )
        if plot is not None:
            from probefit._reports.design_plots import draw_trade_off

            draw_trade_off(found, sample.name.strip("()"), plot)
    columns = {
        "parameter": np.array([axis.name for axis in found.dimensions]),
        "value": np.array(list(found.dimensions.values())),
        "unit": np.array([axis.unit for axis in found.dimensions]),
    }
    return _Optimum(columns, call, found.objective)


class _Optimum(Result):
    def __init__(self, columns: dict[str, np.ndarray], call: Call, objective: float) -> None:
        super().__init__(columns, call.findings)
        self.objective = objective
