"""Integrates a weak form of DOLFINx in time. It needs DOLFINx, which the rest of the package does not."""

from ._boundary import dirichletbc
from ._forms import Dt
from ._integrate import integrate

__all__ = ["Dt", "dirichletbc", "integrate"]
