"""What drives the probability."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from .section import ABSENT, Row, Section, Table

if TYPE_CHECKING:
    from ...reliability.system import SobolIndices


@dataclass(frozen=True, kw_only=True)
class Gradient(Section):
    """dP/dθ by parameter, with its standard errors, which are None for an approximation."""

    gradient: dict[str, float]
    gradient_error: dict[str, float | None]
    gradient_method: str
    gradient_of: str = ABSENT  # the key, where that is not `probability`
    elasticity: dict[str, float | None] = ABSENT
    gradient_csp: dict[str, float] = ABSENT
    gradient_full: dict[str, float] = ABSENT

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        values: np.ndarray,
        errors: np.ndarray | None,
        method: str,
        *,
        scales: Sequence[float] | None = None,
        probability: float = 0.0,
    ) -> Self:
        """With `scales`, each elasticity is the change of ln `probability` over one of them."""
        elasticity = ABSENT
        if scales is not None:
            elasticity = {
                name: value * scale / probability if probability else None
                for name, value, scale in zip(names, values, scales)
            }
        return cls(
            gradient=dict(zip(names, values)),
            gradient_error=dict.fromkeys(names) if errors is None else dict(zip(names, errors)),
            gradient_method=method,
            elasticity=elasticity,
        )

    def tables(self) -> list[Table]:
        elasticity = self.elasticity or {}
        ranked = sorted(self.gradient, key=lambda name: -abs(elasticity.get(name) or 0))
        headings = {
            "gradient": "d rate/dθ" if self.gradient_of else "dP/dθ",
            "gradient_error": "±",
            "elasticity": "elasticity",
            "gradient_csp": "by CSP",
            "gradient_full": "full",
        }
        title = f"Sensitivities ({self.gradient_method})"
        return Table.of(title, "parameter", self.by_name(ranked), headings)


@dataclass(frozen=True, kw_only=True)
class SobolTable(Row):
    """Indices by variable or group. The last four are there for dependent variables."""

    first_order: dict[str, float]
    total_effect: dict[str, float]
    first_order_error: dict[str, float]
    total_effect_error: dict[str, float]
    method: str
    first_order_independent: dict[str, float] = ABSENT
    first_order_independent_error: dict[str, float] = ABSENT
    total_effect_full: dict[str, float] = ABSENT
    total_effect_full_error: dict[str, float] = ABSENT

    @classmethod
    def of(cls, names: Sequence[str], indices: SobolIndices) -> Self:
        return cls(
            first_order=dict(zip(names, indices.first_order)),
            total_effect=dict(zip(names, indices.total_effect)),
            first_order_error=dict(zip(names, indices.first_order_error)),
            total_effect_error=dict(zip(names, indices.total_effect_error)),
            method=indices.method,
        )


@dataclass(frozen=True, kw_only=True)
class Sobol(Section):
    sobol: SobolTable

    def tables(self) -> list[Table]:
        headings = {
            "first_order": "first order",
            "first_order_error": "±",
            "total_effect": "total effect",
            "total_effect_error": "±",
            "first_order_independent": "first order, independent part",
            "total_effect_full": "total effect with dependence",
        }
        rows = self.sobol.by_name(self.sobol.first_order)
        return Table.of("Sobol indices", "variable", rows, headings)
