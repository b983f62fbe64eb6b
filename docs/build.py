"""Remake what the manual generates: api.md, warnings.md and the tutorial's pictures."""

import contextlib
import inspect
import itertools
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import matplotlib
from PIL import Image

import bayes_ipbw as ipbw
from bayes_ipbw.support.messages import warning_table

DOCS = Path(__file__).resolve().parent

MEMBERS = {
    "Star": "bands labels period_err epoch epoch_err maximum_phase phase_from_maximum",
    "Outcome": "verdict warnings converged posterior summary text save save_report",
    "Result": "curve corner",
    "Curve": "median low high percentiles",
    "Calibration": "save",
}
"""The public methods and properties."""

PRIORS = ("Fixed", "LogNormal", "LogUniform", "Normal", "Uniform")
"""The only classes that users call themselves."""


def run_tutorial(folder: Path) -> list[Path]:
    """Run the tutorial's Python in a folder, and return the pictures that the page shows."""
    matplotlib.use("agg")
    text = (DOCS / "tutorial.md").read_text("utf-8")
    shutil.copytree(DOCS.parent / "examples", folder / "examples")
    with contextlib.chdir(folder):
        exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", text)), {})
    return [folder / name for name in re.findall(r"\(images/(.+?)\)", text)]


def _signature(function: Any) -> str:
    """Return the parameters without their types, which each Python prints in its own way."""
    parameters = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(plain))


def _markdown(docstring: str) -> str:
    """Turn the sections of a numpy-style docstring into lists."""
    text = re.sub(r":\w+:`(.+?)`", r"`\1`", docstring).replace("``", "`")
    text = re.sub(r"docs/(\w+)\.md", r"[\1](\1.md)", text)
    intro, *sections = re.split(r"(?m)^\w+\n-{3,}\n", text)
    for section in sections:
        for name, lines in re.findall(r"(?m)^(\S.*)\n((?: +.*\n?)+)", section):
            intro += f"- `{name}`: {' '.join(lines.split())}\n"
    return intro.strip()


def _entry(title: str, thing: Any, level: str = "###") -> str:
    called = inspect.isfunction(thing) or title in PRIORS
    call = f"`{title}{_signature(thing)}`\n\n" if called else ""
    return f"{level} {title}\n\n{call}{_markdown(inspect.getdoc(thing) or '')}\n"


def api_reference() -> str:
    parts = ["# API reference\n\n`python docs/build.py` writes this page from the docstrings.\n"]
    public = {name: getattr(ipbw, name) for name in ipbw.__all__}
    parts.append("## Functions\n")
    parts += [_entry(name, thing) for name, thing in public.items() if inspect.isfunction(thing)]
    parts.append("## Classes\n")
    for name, thing in public.items():
        if inspect.isclass(thing):
            parts.append(_entry(name, thing))
            for member in MEMBERS.get(name, "").split():
                parts.append(_entry(f"{name}.{member}", getattr(thing, member), "####"))
    parts.append(_entry("Plots", ipbw.plot, "##"))
    names = [name for name in ipbw.plot.__all__ if name.islower()]
    return "\n".join(parts + [_entry(f"plot.{n}", getattr(ipbw.plot, n)) for n in names])


def warnings_reference() -> str:
    lines = [
        "# Warnings",
        "",
        "Every warning has a stable code, and a severity that sets [the verdict](verdict.md).",
        "Its message says what was found in your data, and ends with the advice below.",
        "`python docs/build.py` writes this page from `bayes_ipbw/support/warnings.toml`.",
    ]
    columns = ["| code | severity | meaning | advice |", "|---|---|---|---|"]
    for heading, rows in itertools.groupby(warning_table().items(), lambda item: item[1].heading):
        lines += ["", f"## {heading}", "", *columns]
        for code, row in rows:
            advice = re.sub(r"--[a-z-]+", r"`\g<0>`", row.advice)
            lines.append(f"| `{code}` | {row.severity} | {row.meaning} | {advice} |")
    return "\n".join(lines) + "\n"


GENERATED = {"api.md": api_reference, "warnings.md": warnings_reference}

if __name__ == "__main__":
    for page, make in GENERATED.items():
        (DOCS / page).write_text(make(), "utf-8")
    (DOCS / "images").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for picture in run_tutorial(Path(scratch)):
            small = Image.open(picture).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / "images" / picture.name, optimize=True)
