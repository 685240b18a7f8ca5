"""Stand-ins for plotting packages, which often need a screen or are not installed on a worker, and
for an author's own build of OpenSees."""

from __future__ import annotations

import dis
import importlib.machinery
import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType, ModuleType
from typing import Any

from ..opensees import import_opensees

# These draw an OpenSees model. They are replaced even where installed, since that is slow.
MODEL_VIEWERS = ("opsvis", "vfo", "openseespy.postprocessing", "openseespyvis", "opstool.vis")
# These are replaced only where they are missing.
PLOTTERS = ("plotly", "pyvista", "seaborn", "mayavi", "scienceplots", "bokeh", "IPython")
# A build from the source has one of these names. OpenSeesPy takes its place where it is missing.
OWN_BUILDS = ("opensees", "OpenSeesPy")
# The one viewer that also computes, and can do so without a screen.
COMPUTES = "opsvis"
# For `from opsvis import *`.
_STAR = """
    plot_model plot_defo plot_mode_shape plot_load plot_loads_2d plot_supports_and_loads_2d
    plot_reactions plot_fiber_section plot_stress plot_stress_2d plot_extruded_shapes_3d
    section_force_diagram_2d section_force_diagram_3d section_force_distribution_2d anim_defo
    anim_mode sig_out_per_node fib_sec_list_to_cmds createODB plot_modeshape plot_deformedshape
"""
_OPERATORS = "add sub mul truediv floordiv mod pow matmul"


class Viewers:
    """An import hook. `used` names the stand-ins that were imported, and `consulted` those whose
    results the script took for real numbers.

    With `computing`, opsvis is the real one.
    """

    def __init__(self, computing: bool = False) -> None:
        self._replaced = [name for name in MODEL_VIEWERS if not (computing and name == COMPUTES)]
        self.used: set[str] = set()
        self.consulted: set[str] = set()

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name == "matplotlib.pyplot":
            _keep_off_screen()
        top = name.partition(".")[0]
        replaced = any(f"{name}.".startswith(f"{viewer}.") for viewer in self._replaced)
        optional = top in PLOTTERS or name in OWN_BUILDS
        missing = optional and (top in self.used or not is_installed(top))
        if not (replaced or missing):
            return None
        self.used.add(top)
        return importlib.machinery.ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> ModuleType:
        module = _StandIn(spec.name, self)
        if spec.name in OWN_BUILDS:
            own = {name: v for name, v in vars(import_opensees()).items() if name[0] != "_"}
            vars(module).update(own, __all__=list(own), _result=None)
        return module

    def exec_module(self, module: ModuleType) -> None:
        pass

    def notebook_names(self) -> dict[str, Any]:
        """What a notebook finds without an import."""
        return dict.fromkeys(("display", "get_ipython"), Undrawn("IPython", self))

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Within a workspace, so that a module of the user's own comes first."""
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), self)
        real = {name: sys.modules.pop(name) for name in _loaded(self._replaced)}
        try:
            with warnings.catch_warnings():  # which the script may turn into errors
                yield
        finally:
            sys.meta_path.remove(self)
            for name in [name for name, own in sys.modules.items() if isinstance(own, _StandIn)]:
                del sys.modules[name]
            sys.modules.update(real)


def _loaded(packages: Sequence[str]) -> list[str]:
    return [name for name in sys.modules if name.partition(".")[0] in packages]


def is_installed(package: str) -> bool:
    return importlib.machinery.PathFinder.find_spec(package) is not None


def _keep_off_screen() -> None:
    """A script that picks a backend with windows would wait in `show` for ever."""
    matplotlib: Any = sys.modules["matplotlib"]
    matplotlib.use = lambda *args, **options: None
    matplotlib.rcParams["backend"] = "Agg"


class _StandIn(ModuleType):
    def __init__(self, name: str, viewers: Viewers) -> None:
        super().__init__(name)
        self.__all__ = _STAR.split()
        self.fib_sec_list_to_cmds = _build_section
        if name == "IPython":  # matplotlib asks it whether there is a shell
            self.version_info, self.get_ipython = (9, 0, 0), lambda: None
        self._result = Undrawn(name.partition(".")[0], viewers)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or self._result is None:
            raise AttributeError(name)
        return self._result


def _build_section(rows: Sequence[Sequence[Any]]) -> None:
    """opsvis's list for a fibre section: each row is a command's name and its arguments."""
    for name, *arguments in rows:
        getattr(import_opensees(), name)(*arguments)


class Undrawn:
    """Whatever a stand-in returns. It can be called, unpacked, printed and computed with."""

    def __init__(self, package: str, viewers: Viewers) -> None:
        self.package, self._viewers = package, viewers

    def _same(self, *args: Any, **options: Any) -> Undrawn:
        return self

    def _nothing(self, *args: Any) -> None:
        return None

    def _no(self, *other: Any) -> bool:
        self._viewers.consulted.add(self.package)
        return False

    __call__ = __getitem__ = __enter__ = __neg__ = __pos__ = __abs__ = __round__ = _same
    __setitem__ = __exit__ = _nothing
    __lt__ = __le__ = __gt__ = __ge__ = __bool__ = _no

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __float__(self) -> float:
        self._no()
        return math.nan

    def __int__(self) -> int:
        return int(self._no())

    def __array__(self, *args: Any, **options: Any) -> Any:
        import numpy as np

        return np.array(float(self))

    def __format__(self, spec: str) -> str:
        return "nan"

    def __iter__(self) -> Iterator[Undrawn]:
        return iter([self] * _unpacked_count(sys._getframe(1)))


for _name in _OPERATORS.split():
    setattr(Undrawn, f"__{_name}__", Undrawn._same)
    setattr(Undrawn, f"__r{_name}__", Undrawn._same)


def _unpacked_count(frame: FrameType) -> int:
    """How many names the running assignment has. A loop gets one item."""
    for instruction in dis.get_instructions(frame.f_code):
        if instruction.offset == frame.f_lasti and instruction.opname.startswith("UNPACK"):
            return sum(divmod(instruction.argval, 256))
    return 1
