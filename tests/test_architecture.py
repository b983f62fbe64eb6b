import ast
from pathlib import Path

import bayes_ipbw as ipbw

LAYERS = [
    {"_version", "messages", "arrays", "files", "text", "threads"},
    *({name} for name in ("physics", "photometry", "inference", "report", "results", "fitting")),
    {"studies"},
    {"__init__"},
    {"cli", "benchmarks", "__main__"},
]


def test_imports_run_one_way():
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    package = Path(ipbw.__file__).parent
    upward = []
    for file in package.rglob("*.py"):
        own = level[file.relative_to(package).parts[0].removesuffix(".py")]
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
