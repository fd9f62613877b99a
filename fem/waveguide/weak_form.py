"""The equation that the three-dimensional waveguide solver discretises, as scikit-fem forms.

With time as exp(+jωt), the electric field E satisfies, for every test function v,

    ∫ (curl E·curl v / μ - k₀²·ε·E·v) dV  +  Σₘ Yₘ·(∫ eₘ·E dS)·(∫ eₘ·v dS)  =  ∫ e₁₀·v dS.

ε and μ are relative, and the tangential part of E is zero on the walls. The surface integrals run
over a port, where eₘ is the normalised transverse pattern of a mode, and e₁₀ that of the incident
TE10. The sum is the exact admittance of the empty guide beyond each port: Yₘ = γₘ for a TE mode and
-k₀²/γₘ for a TM mode, with γₘ² = k_c² - k₀² for the cutoff wavenumber k_c.

These forms are the definition. `fem.waveguide.space` and `fem.waveguide.system` apply the same
matrix to a vector without ever forming it, and tests/fem/test_weak_forms.py compares the two.
"""

from typing import Any

from skfem import BilinearForm, LinearForm
from skfem.helpers import dot


@BilinearForm(dtype=complex)
def media(e: Any, v: Any, p: Any) -> Any:
    """The integral over the volume. `p` holds k0, eps and mu."""
    return dot(e.curl, v.curl) / p.mu - p.k0**2 * p.eps * dot(e, v)


@LinearForm
def mode_overlap(v: Any, p: Any) -> Any:
    """The integral over a port against one mode, whose pattern `p` holds."""
    return dot(p.mode, v)
