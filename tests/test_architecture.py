import ast
import subprocess
import sys
from dataclasses import dataclass

import pytest

import wpcn_sim as w
from tests.helpers import ROOT, cli
from wpcn_sim.core.parameters import Efficiency
from wpcn_sim.scenario.document import Document
from wpcn_sim.scenario.fields import Section, read_section, section_for

MAY_IMPORT = {
    "core": set(),
    "files": {"core"},
    "terms": {"files.units", "core.measures"},
    "scenario": {"core", "files", "terms"},
    "own": {"core", "files.text", "scenario.context", "scenario.schemes"},
    "results": {"files", "terms", "core.measures"},
    "simulation": {"core", "scenario.plan", "results", "terms"},
    "plotting": {"terms", "results.summary", "core.model", "files.units"},
}


def imports(package):
    for file in (ROOT / "wpcn_sim" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_data_flows_one_way(package):
    allowed = tuple(f"wpcn_sim.{name}" for name in MAY_IMPORT[package] | {package, "errors", "version"})
    assert [name for name in imports(package) if name.startswith("wpcn_sim") and not name.startswith(allowed)] == []


def test_the_core_knows_no_file_yaml_click_or_matplotlib():
    roots = {name.split(".")[0] for name in imports("core")}
    assert roots - set(sys.stdlib_module_names) == {"numpy", "scipy", "wpcn_sim"}
    assert not roots & {"os", "io", "pathlib", "csv", "json"}


def test_help_loads_nothing_heavy():
    code = "import sys, wpcn_sim.__main__; print({'numpy', 'pydantic', 'matplotlib', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in w.__all__ if not hasattr(w, name) or f"`{name}" not in manual] == []
    assert w.__version__ in cli("--version").stdout
    assert f"\nversion: {w.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_a_new_model_gets_its_scenario_keys_from_its_fields():
    @dataclass
    class New:
        share: Efficiency

    values = read_section(section_for(New, Section), {"share": "20%"}, (), Document("s", ROOT))
    assert (values.complete, values["share"]) == (True, 0.2)
