"""The public functions that describe a fixture, draw it, and find its best dimensions.

A fixture is a probe, line or waveguide with its sample. A case is a TOML file or dictionary that
describes one, and a campaign is a case with ranges. A table is a fast model that was fitted to a
campaign's simulations, and it remembers its fixture.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from campaigns.cases.cables import note_similar_name
from campaigns.cases.case import load_case
from campaigns.cases.case_file import CaseLike
from measuring.models.factory import ModelLike, build_model, read_model
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import Progress
from metrology.files.messages import prefix_errors
from metrology.files.text import PathLike
from probefit._common.calls import ColumnResult, Result, public_call
from probefit._common.display import Drawing
from probefit._common.outputs import require_writable, write_outputs


def describe(
    model: ModelLike,
    *,
    material: str | complex | None = None,
    at: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Compute the figures that characterise a fixture, such as its impedance and its cutoffs.

    Parameters
    ----------
    model : Table, path or dict
        Give a table, a case or a campaign.
    material : str or complex, optional
        The sensing depth and radius are found for this sample. The default is ε = 80.
    at : float, optional
        They are found at this frequency, in hertz. The default is a low frequency, or the middle
        of the band for a material that varies with frequency.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.

    Returns
    -------
    dict
        For a probe it holds impedance_ohm, the cutoffs in hertz, sensing_depth_m and
        sensing_radius_m. The last two are the thickness and the radius of the sample beyond which
        air in its place changes the admittance by less than 1 %. For a sample
        that is nearly air, the depth is to a metal plate, and the radius is NaN. Both are for a
        block of one material, whatever layers the case has. Each figure takes the probe's
        whole shape into account, and is the worst over its ranges. A vessel adds
        vessel_cutoff_hz. For a waveguide the dictionary holds its size and its cutoffs.

    Examples
    --------
    >>> round(probefit.describe("sma")["impedance_ohm"])
    48
    """
    from campaigns.designing.probe_figures import sensing_figures

    with public_call(progress) as call:
        note_similar_name(model, even_for_cable=True)
        loaded = build_model(read_model(model), thickness="unknown")
        with prefix_errors(loaded.label):
            figures = loaded.fixture.figures()
            if loaded.fixture_type.is_probe:
                figures |= sensing_figures(loaded.case, loaded.probe, material, at)
            elif material is not None or at is not None:
                raise InputError("only a probe has a sensing depth; a line senses all its sample")
        return Result(figures, call.findings)


def draw(case: ModelLike, output: PathLike | None = None) -> str:
    """Draw a section through a fixture, with its dimensions and materials. Nothing is solved.

    Parameters
    ----------
    case : str, path, dict or Table
        Give a case, a campaign, a table or the name of a cable.
    output : str or path, optional
        The drawing is also written to this .svg, .png or .pdf file.

    Returns
    -------
    str
        This is the drawing as SVG. A notebook shows it as a picture.

    Examples
    --------
    >>> "outer radius: 2.05 mm" in probefit.draw("thin-sample")
    True
    """
    from probefit._reports.section import save_section, section_svg

    with public_call():
        fixture = build_model(read_model(case), thickness="unknown").fixture
        if output is not None:
            save_section(fixture, output)
        return Drawing(section_svg(fixture))


def optimise(
    campaign: CaseLike,
    material: str | complex,
    *,
    plot: PathLike | None = None,
    progress: Progress | None = None,
    output: PathLike | None = None,
) -> ColumnResult:
    """Find the dimensions that measure a material best, while the line carries only one mode.

    The search minimises the relative uncertainty u(ε)/|ε| = u/|ε·∂Γ/∂ε|, as an rms over the band,
    where u = 1e-3 is the noise in Γ.

    Parameters
    ----------
    campaign : str, path or dict
        It must have a band, and at least one length that is a range. Those lengths are varied.
    material : str or complex
        This material takes the place of the campaign's sample.
    plot : str or path, optional
        The objective is drawn against each dimension in this .png, .svg or .pdf file.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    output : str or path, optional
        The columns are also written to this .csv or .xlsx file.

    Returns
    -------
    dict of ndarray
        It holds the columns parameter, value and unit, in SI units. It also has `findings`, and
        `objective`, which is the uncertainty at the optimum as full solves confirm it.

    Examples
    --------
    >>> probe = {"inner_radius": "0.5 mm", "outer_radius": ["1 mm", "2 mm"], "insulator": 2.06}
    >>> case = {"frequency": "0.5 GHz", "probe": probe, "layer": [{"material": "unknown"}]}
    >>> probefit.optimise(case, "ethanol")["parameter"].tolist()
    ['outer_radius']
    """
    from campaigns.designing.optimal_dimensions import NOISE, find_optimum
    from fem.threads import long_run, one_blas_thread

    with public_call(progress) as call, long_run(), one_blas_thread():
        require_writable(output, plot)
        case = load_case(campaign)
        sample = case.materials.from_argument(material)
        with prefix_errors(case.label):
            best = find_optimum(case, sample)
        notify(
            "optimum",
            f"with these dimensions, a noise of {NOISE:g} gives u(ε)/|ε| = "
            f"{100 * best.objective:.3g} % (rms over the band, by full solves)",
        )
        if plot is not None:
            from probefit._reports.design_plots import draw_trade_off

            draw_trade_off(best, sample.name.strip("()"), plot)
    columns = {
        "parameter": np.array([axis.name for axis in best.dimensions]),
        "value": np.array(list(best.dimensions.values())),
        "unit": np.array([axis.unit for axis in best.dimensions]),
    }
    result: Any = ColumnResult(columns, call.findings)
    result.objective = best.objective
    return write_outputs(result, output)
