"""What the parts of one run share: its folder, store, runner and progress messages."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import reported
from ..storage.writer import StoreWriter
from .pool import Pool
from .runner import Runner


@dataclass
class Session:
    """In a sweep, `case` is true: results are brief, and only the sweep itself reports progress."""

    folder: Path
    runner: Runner
    case: bool = False
    # By model, the self-check's miss, the response that had it, and the method. Only for
    # models of elastic parts, where it holds for any motion and limits.
    elastic_verdicts: dict[str, tuple[float, str, str]] = field(default_factory=dict)

    @property
    def store(self) -> StoreWriter:
        assert self.runner.store is not None, "a check has no store"
        return self.runner.store

    def runs_so_far(self) -> int:
        """The analyses that this study, or this case of a sweep, has needed, stored or not."""
        return self.runner.needed_here()

    def say(self, message: str) -> None:
        if not self.case:
            self.runner.progress.say(message)

    def estimate(self, name: str, value: float, cov: float) -> None:
        """So far, for `status`: the "probability" or the "annual_rate"."""
        if not self.case and value > 0 and math.isfinite(cov):
            self.runner.progress.estimate = {name: value, "cov": cov, "final": False}

    def tick(self, message: str, done: float | None = None, until: float | None = None) -> None:
        """News that may be dropped, as `Progress.tick` takes it."""
        if self.runner.stopping.is_set():
            raise KeyboardInterrupt
        if not self.case:
            self.runner.progress.tick(message, done, until)


@contextmanager
def inspection_session(timeout: float | None = None) -> Iterator[Session]:
    """A session that stays in one local process and stores nothing."""
    with (
        closing(Pool(lambda message: None, workers=1)) as pool,
        closing(Runner(pool, None, timeout)) as runner,
        reported(),
    ):
        yield Session(Path(), runner)
