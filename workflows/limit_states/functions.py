"""A study's limit states. Python functions go through the runner, like every FE analysis."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ...fem.jobs import Call, LenientCall, Signature
from ...fem.outputs import Values
from ...reliability.components import LimitState
from ...reliability.errors import ReliabilityError
from ..execution.runner import Failure, Task
from ..execution.session import Session
from ..results import Findings
from ..study import ReliabilityStudy
from ..study.table import suggestion
from .unconverged import FAILED, Tally, findings_of

TASKS_PER_BATCH = 32  # enough to keep the workers busy, and few enough to cost little
SLOW_SECONDS = 0.005  # a call; importance sampling would then take minutes


def limit_states(study: ReliabilityStudy, session: Session) -> dict[str, LimitState]:
    return {
        name: FileLimitState(name, study, session)
        if table.formula is None
        else LimitState(table.formula, constants=study.all_constants, name=name, step=table.step)
        for name, table in study.limit_states.items()
    }


def unconverged(states: Mapping[str, LimitState]) -> Findings:
    """The account of the calls so far that left an analysis unconverged, if any did."""
    return findings_of([own.tally for own in states.values() if isinstance(own, FileLimitState)])


class FileLimitState(LimitState):
    """A function in a user's file."""

    def __init__(self, name: str, study: ReliabilityStudy, session: Session) -> None:
        self._study, self._session, self._table = study, session, study.limit_states[name]
        table, known = self._table, [*study.variables, *study.all_constants]
        self.file, self._name = table.file or "", table.function or ""
        self.tally = Tally(name, table.unconverged)
        self.signature = signature = session.runner.one(Task(self.file, {}, Signature(self._name)))
        for argument in signature["required"]:
            if argument not in known:
                raise study.fault(
                    f"limit_states.{name}: {self._name}() takes {argument!r}, which is neither a "
                    f"variable nor a constant; {suggestion(argument, known)}"
                )
        named = [own for own in signature["required"] + signature["optional"] if own in known]
        self._takes = list(dict.fromkeys(named + known)) if signature["takes_any"] else named
        files = session.runner.sources[self.file].files
        self._uses_opensees = any(b"opensees" in (data or b"") for data in files.values())
        super().__init__(
            self._strictly,
            gradient=self._gradient if table.gradient else None,
            constants=study.all_constants,
            vectorized=True,
            arguments=self._takes,
            name=name,
            step=table.step,
        )

    def is_slow(self) -> bool:
        """Whether it runs OpenSees, or else is slow at the medians. That timing is stored, so a
        study that is resumed chooses as it did before."""
        if self._uses_opensees:
            return True
        vector = self._study.vector()
        # Twice, since a first call may load what later ones find ready.
        medians = dict(zip(vector.names, vector.to_physical(np.zeros((2, len(vector)))).T))
        values = {name: {**self.constants, **medians}[name] for name in self._takes}
        (task,) = self._tasks(LenientCall, self._name, values, most=1)
        (found,) = self._session.runner.attempt([task])
        return not isinstance(found, Failure) and found["quickest"] > SLOW_SECONDS

    def _tasks(
        self,
        kind: type[Call],
        function: str,
        values: Mapping[str, Any],
        most: int = TASKS_PER_BATCH,
    ) -> list[Task[Values]]:
        # A design's constants vary from point to point too, while a surrogate learns them.
        names = tuple(n for n, own in values.items() if n in self._study.variables or np.ndim(own))
        fixed = {name: value for name, value in values.items() if name not in names}
        points = np.column_stack([values[name] for name in names] or [np.zeros(1)])
        return [
            Task(self.file, {}, kind(function, names, part, fixed, self._uses_opensees))
            for part in np.array_split(points, min(len(points), most))
        ]

    def _strictly(self, /, **values: Any) -> np.ndarray:
        return self._joined(self._converged(self._tasks(Call, self._name, values)))

    def _gradient(self, /, **values: Any) -> np.ndarray:
        return self._converged(self._tasks(Call, self._table.gradient or "", values))[0][0]

    def _converged(self, tasks: list[Task[Values]]) -> list[np.ndarray]:
        outputs = self._session.runner.map(tasks)
        for task, found in zip(tasks, outputs):
            if (failing := self.tally.failing(found)).any():
                job = cast(Call, task.job)
                point = dict(zip(job.names, job.points[failing.argmax()]))
                raise ReliabilityError(self.tally.refusal, point)
        return [found["values"] for found in outputs]

    def _forgiving(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return self._leniently

    def _leniently(self, /, **values: Any) -> np.ndarray:
        return self._joined(self._attempted(self._tasks(LenientCall, self._name, values)))

    def _attempted(self, tasks: list[Task[Values]]) -> list[np.ndarray]:
        """OpenSees may end its process at a point. The others of that task are then run apart."""
        values = []
        for task, found in zip(tasks, self._session.runner.attempt(tasks)):
            job = cast(Call, task.job)
            if not isinstance(found, Failure):
                values.append(np.where(self.tally.failing(found), FAILED, found["values"].T).T)
            elif len(job.points) == 1:
                values.append(np.full(1, np.nan))
            else:
                halves = (replace(job, points=half) for half in np.array_split(job.points, 2))
                values += self._attempted([replace(task, job=half) for half in halves])
        return values

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        runs = f"{self._session.runs_so_far():,} FE runs"
        self._session.tick(runs if self._uses_opensees else f"evaluating {self.name}")
        if any(part.size != len(part) for part in parts):
            raise self._study.fault(
                f"limit_states.{self.name}: {self._name}() must return one number"
            )
        return np.concatenate([part.ravel() for part in parts])
