"""The cost of a design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...fem.convergence import IGNORED
from ...fem.jobs import Call, Signature
from ...reliability.formula import Formula
from ..errors import AnalysisError
from ..execution.runner import Task
from ..execution.session import Session
from ..study.base import Study
from ..study.design import Design

STEP = 1e-3  # of a central difference: well above rounding, and well within the optimiser's steps


class Objective:
    """The design's cost: a formula, or a function in a file. `fixed` are other names it may use."""

    def __init__(
        self,
        study: Study,
        design: Design,
        session: Session,
        fixed: Mapping[str, Any],
        file: str | None,
    ) -> None:
        self.names = list(design.variables)
        self.lower, self.upper = np.array(list(design.variables.values())).T
        self._evaluate: Callable[[np.ndarray], np.ndarray]
        # "k.mean" is written k in a formula, and k_mean also works.
        spellings = {
            alias: i
            for i, name in enumerate(self.names)
            for alias in (name.removesuffix(".mean"), name.replace(".", "_"))
        }
        fixed = {name: value for name, value in fixed.items() if name not in spellings}
        wanted = design.minimize
        if isinstance(wanted, str):
            text = wanted
            for name in self.names:
                text = text.replace(name, name.replace(".", "_"))
            try:
                formula = Formula(text, [*spellings, *fixed])
            except ValueError as error:
                if not (file and wanted.isidentifier()):
                    raise study.fault(f"design.minimize: {error}") from None
            else:
                self._evaluate = lambda rows: formula(
                    **fixed, **{n: rows[:, i] for n, i in spellings.items()}
                )
                return
        function = wanted if isinstance(wanted, str) else wanted.function
        source = file if isinstance(wanted, str) else wanted.file or file
        if source is None:
            raise study.fault("design.minimize: a function needs a file")
        signature = session.runner.one(Task(source, {}, Signature(function)))
        taken = (
            [*spellings, *fixed]
            if signature["takes_any"]
            else signature["required"] + signature["optional"]
        )
        if missing := [
            name for name in signature["required"] if name not in {**spellings, **fixed}
        ]:
            raise study.fault(
                f"design.minimize: {function}() takes {missing[0]!r}, which is not a parameter"
            )
        free, held = (
            tuple(n for n in taken if n in spellings),
            {n: fixed[n] for n in taken if n in fixed},
        )

        def called(rows: np.ndarray) -> np.ndarray:
            job = Call(function, free, rows[:, [spellings[n] for n in free]], held, counted=False)
            found = session.runner.one(Task(source, {}, job))
            if IGNORED in found.get("endings", ()):
                raise AnalysisError(
                    f"design.minimize: analyze failed at {found['unconverged_at']}, and "
                    f"{function}() did not test what it returned"
                )
            return found["values"]

        self._evaluate = called

    def values(self, design: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, design.tolist()))

    def steps(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each variable a design just below and just above, within the bounds."""
        # As the optimiser does, measure a positive variable by itself and any other by its range.
        step = np.diag(STEP * np.where(self.lower > 0, design, (self.upper - self.lower) / 3))
        return np.maximum(design - step, self.lower), np.minimum(design + step, self.upper)

    def __call__(self, design: np.ndarray) -> tuple[float, np.ndarray]:
        """The value and the gradient."""
        below, above = self.steps(design)
        values = np.broadcast_to(
            self._evaluate(np.vstack([design, below, above])), 1 + 2 * len(design)
        )
        if not np.isfinite(values).all():
            raise AnalysisError(f"the objective is not a finite number near {self.values(design)}")
        lower, higher = values[1:].reshape(2, -1)
        return float(values[0]), (higher - lower) / (above - below).diagonal()
