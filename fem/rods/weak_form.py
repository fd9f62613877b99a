"""The equation that the solver for rods discretises, as scikit-fem forms.

Rods of full height leave the field of an incident TE10 wave uniform along y, with E_y = u(x, z) as
the only component of E. With time as exp(+jωt), for every test function v,

    ∫ (∇u·∇v / μ - k₀²·ε·u·v) dx dz  +  Σₘ γₘ·(∫ eₘ·u dx)·(∫ eₘ·v dx)  =  ∫ e₁·v dx.

ε and μ are relative, and u = 0 on the side walls and on a short. The integrals over x alone run
across a port. There eₘ is the normalised pattern of the TEm0 mode, and γₘ² = (mπ/width)² - k₀². The
sum is the exact admittance of the empty guide beyond the port.

These forms are the definition. `fem.rods.assembly` and `fem.rods.ports` compute the same matrices
faster, split into terms that serve every frequency, material and radius, and
tests/fem/test_weak_forms.py compares the two.
"""

from typing import Any

from skfem import BilinearForm, LinearForm
from skfem.helpers import dot


@BilinearForm(dtype=complex)
def media(u: Any, v: Any, p: Any) -> Any:
    """The integral over the plane. `p` holds k0, eps and mu."""
    return dot(u.grad, v.grad) / p.mu - p.k0**2 * p.eps * u * v


@LinearForm
def mode_overlap(v: Any, p: Any) -> Any:
    """The integral across a port against one mode, whose pattern `p` holds."""
    return p.mode * v
