"""The equation that the axisymmetric solver discretises, as scikit-fem forms.

A coaxial TEM wave excites only H_φ, E_ρ and E_z. With w = ρ·H_φ and time as exp(+jωt), Maxwell's
equations become, for every test function v,

    ∫ (∂w/∂ρ·∂v/∂ρ / ε_z + ∂w/∂z·∂v/∂z / ε_ρ - k₀²·μ·w·v) / ρ dρ dz
        + ∮ jk₀·Zₛ·w·v / ρ ds  =  ∫ v / (ρ·ln(b/a)) dρ.

ε_z and ε_ρ are the relative permittivities along and across the axis, and μ is the relative
permeability. The second integral runs over lossy metal, whose surface impedance relative to that of
free space is Zₛ = (1 + j)·√(ωε₀/2σ). The third runs across the port of the feed line, whose radii
are a and b. Perfect metal is the natural boundary condition, and w = 0 on the axis.

These forms are the definition. `fem.probe.assembly` computes the same matrices faster, split into
terms that serve every frequency and material, and tests/fem/test_weak_forms.py compares the two.
Far from the probe, it also makes the coordinates complex, to absorb outgoing waves.
"""

from typing import Any

from skfem import BilinearForm, LinearForm


@BilinearForm(dtype=complex)
def media(w: Any, v: Any, p: Any) -> Any:
    """The integral over the media. `p` holds k0, eps_z, eps_rho and mu, and p.x is (ρ, z)."""
    radial = w.grad[0] * v.grad[0] / p.eps_z
    axial = w.grad[1] * v.grad[1] / p.eps_rho
    return (radial + axial - p.k0**2 * p.mu * w * v) / p.x[0]


@BilinearForm(dtype=complex)
def lossy_wall(w: Any, v: Any, p: Any) -> Any:
    """The integral over metal of finite conductivity. `p` holds k0 and the impedance Zₛ."""
    return 1j * p.k0 * p.impedance * w * v / p.x[0]


@LinearForm
def tem_source(v: Any, p: Any) -> Any:
    """The load across the port. `p` holds ln(b/a)."""
    return v / (p.x[0] * p.log_radius_ratio)
