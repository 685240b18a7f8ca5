"""The import rule, and the public surface that releases promise to keep."""

import ast
import functools
import graphlib
import importlib
import importlib.util
import subprocess
import sys

import pytest
from studies import ROOT

LAYERS = ("excitation", "fem", "reliability", "workflows")
# Each part of workflows imports only from the lines below its own.
WORKFLOWS = (
    "cli",
    "api starter exporting fitting example_studies",
    "loss_formats",
    "solving",
    "methods",
    "topology risk",
    "first_passage limit_states",
    "design sweep",
    "execution report",
    "storage plots",
    "results study",
    "inputs",
    "errors deferred",
)
# Names may be added here, and never taken away.
PUBLIC = {
    "excitation": (
        "CloughPenzien Gamma GroundMotion Jennings KanaiTajimi SOILS Tabulated WhiteNoise "
        "Asce7 Eurocode8 MatchedMotion Rezaeian SpectrumTable "
        "Motion fit_records fit_spectrum response_spectrum "
    ),
    "fem": ("ModelError import_opensees "),
    "reliability": (
        "Bounds Clayton Estimate FilteredNoise FirstPassage FormResult Frank GaussianCopula "
        "GumbelCopula LimitState LinearizedSystem Marginal MvfosmResult Nataf NonlinearEstimate "
        "OrderEffect PassageEstimate PassageGradient Peaks RandomVector ReliabilityError "
        "SampledSystem Sensitivity SobolIndices SormResult System SystemSensitivity "
        "TailEquivalent bivariate_normal combine design_points form guided_estimate "
        "joint_design_point mvfosm order_study passage_gradient passage_probability "
        "EvolvingNoise ShapedNoise "
        "DenseLoad LoadOperator roscoe_correlation sorm subset_estimate tail_equivalent variable "
    ),
    "workflows": (
        "AnalysisError Fit Result Store StudyError check copy_example examples export "
        "export_motions fit load load_study plots read_record run status "
        "write_report write_starter "
    ),
    "workflows.plots": (
        "beta beta_sensitivity component_sensitivity correlation design_motion design_response "
        "elasticities evolution exceedance first_to_cross fragility guide hysteresis importance "
        "fragility_curves hazard ida rate_by_level "
        "model optimisation ordering probability sobol spectrum topology "
    ),
}


def _module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["upcross", *parts]).removesuffix(".__init__")


@functools.cache
def _imports():
    """By module, those of upcross's that it imports anywhere: in functions and for types too."""
    paths = {_module_name(path): path for own in LAYERS for path in (ROOT / own).rglob("*.py")}
    found = {}
    for module, path in paths.items():
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                inner = [f"{base}.{alias.name}" for alias in node.names]
                names |= {name if name in paths else base for name in inner}
        found[module] = names & set(paths)
    return found


@pytest.mark.parametrize("layer", LAYERS[:3])
def test_the_lower_layers_import_no_other(layer):
    for module, imported in _imports().items():
        if module.split(".")[1] == layer:
            assert {name.split(".")[1] for name in imported} <= {layer}, module


def test_there_is_no_import_cycle():
    assert "upcross.workflows.solving" in _imports()["upcross.workflows.api"]  # in a function
    graphlib.TopologicalSorter(_imports()).prepare()


def test_workflows_reads_from_top_to_bottom():
    level = {name: number for number, own in enumerate(WORKFLOWS) for name in own.split()}
    for module, imported in _imports().items():
        if module.startswith("upcross.workflows."):
            own = module.split(".")[2]
            used = {
                name.split(".")[2] for name in imported if name.startswith("upcross.workflows.")
            }
            assert all(level[name] > level[own] for name in used - {own}), module


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_those_promised_and_documented(name):
    module, manual = (
        importlib.import_module(f"upcross.{name}"),
        (ROOT / "docs/python.md").read_text(encoding="utf-8"),
    )
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    for public in module.__all__:
        assert getattr(module, public) is not None
        assert f"`{public}" in manual


def test_help_imports_nothing_heavy():
    code = (
        "import sys, upcross.workflows.cli; print({'numpy', 'pydantic', 'h5py'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )
