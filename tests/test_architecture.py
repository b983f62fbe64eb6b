import ast
import re
from pathlib import Path

import bayes_ipbw as ipbw

ORDER = (
    "physics pulsators io lightcurves sampling model results pipeline plot report outcomes "
    "fitting simulation survey populations calibration __init__"
)
LAYERS = [
    {"_version", "support"},
    *({name} for name in ORDER.split()),
    {"cli", "benchmarks", "__main__"},
]
PACKAGE = Path(ipbw.__file__).parent


def test_imports_run_one_way():
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    upward = []
    for file in PACKAGE.rglob("*.py"):
        own = level[file.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayes_ipbw"):
                modules = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                upward += [(file.name, module) for module in modules if level[module] > own]
    assert not upward


def test_the_public_names_exist_and_are_documented():
    manual = (Path(__file__).parents[1] / "docs" / "interface.md").read_text()
    for name in ipbw.__all__:
        assert getattr(ipbw, name) is not None
        assert f"`{name}" in manual


def test_only_its_own_file_names_a_class_of_star():
    naming = re.compile(r"RRab|RRc|RR Lyr|RRAB")
    files = [file for file in PACKAGE.rglob("*.py") if naming.search(file.read_text("utf-8"))]
    assert {file.parent.name for file in files} == {"pulsators"}


def test_the_sampler_knows_no_star():
    text = "".join(file.read_text("utf-8") for file in (PACKAGE / "sampling").glob("*.py"))
    assert set(re.findall(r"from bayes_ipbw\.(\w+)", text)) == {"support", "sampling"}
