"""What a paper needs of one star: ``table.tex`` and ``references.bib``.

The table needs no LaTeX package. The works on which the run rests are chosen from
``references.toml``.
"""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from bayes_ipbw.model.foundations import in_a_sentence
from bayes_ipbw.pipeline.curves import Fitted
from bayes_ipbw.results import wording
from bayes_ipbw.results.wording import DAGGER, DOUBLE_DAGGER
from bayes_ipbw.support.messages import printable

_MARKS = {DAGGER: r"\,$^\dagger$", DOUBLE_DAGGER: r"\,$^\ddagger$", "": ""}
_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$"}
_SPECIAL |= {"–": "--"} | {sign: "\\" + sign for sign in "&%$#_{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030b\u030c\u0327", "`'^~\"Hvc", strict=True))
_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi . pi rho
varsigma sigma tau upsilon phi chi psi omega"""
_SPECIAL |= {
    chr(ord("α") + index): "o" if name == "." else f"$\\{name}$"
    for index, name in enumerate(_GREEK.split())
}
_OPTICAL = 0.4, 2.5  # µm


def escaped(text: str) -> str:
    """Return a user's text in ASCII that TeX prints, with the code of any letter it lacks."""

    def spell(letter: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", letter))
        if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
            return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
        return _SPECIAL.get(letter, letter if letter.isascii() else f"(U+{ord(letter):04X})")

    return "".join(map(spell, printable(text)))


def _math(text: str) -> str:
    """Set the numbers of a cell as mathematics, for true minus signs."""
    return re.sub(r"-?\d[\d.]*( ± [\d.]+)?", lambda m: "$" + m[0].replace("±", r"\pm") + "$", text)


def result_table(result: Fitted) -> str:
    summary, star = result.record, result.run.star
    rows = [["$P$ (d)", _math(wording.period(star)), ""]]
    if star.epoch is not None:
        rows.append(["maximum light", _math(wording.epoch(star)), ""])
    shown = wording.reported(summary)
    for name, found in shown.items():
        spread = ""
        if (compared := summary.comparison.get(name)) and compared.classic_low is not None:
            ends = compared.classic_low, compared.classic_high
            spread = _math(wording.span(*ends, wording.decimals(found)))
        value = wording.tex_value(found) + _MARKS[wording.mark(found)]
        # After the end of a row, TeX would read the bracket of [Fe/H] as an option.
        rows.append([re.sub(r"^\[", "{}[", wording.tex_label(name)), value, spread])

    bands = ", ".join(wording.band_name(band, star.labels) for band in star.bands)
    caption = [
        f"{escaped(star.name)}: medians and 68\\% intervals from {escaped(bands)} "
        f"({summary.model} model), and the range of the least-squares settings A--D."
    ]
    marks = wording.marks_of(shown.values())
    caption += [f"{_MARKS[mark]}{meaning.capitalize()}." for mark, meaning in marks.items()]
    if summary.rests_on:
        caption.append(escaped(in_a_sentence(summary.rests_on)))
    if summary.serious_warnings:
        caption.append(f"Verdict: {escaped(str(summary.verdict))}.")
    lines = [
        *(f"% {escaped(f'{w.code}: {w.message}')}" for w in summary.warnings),
        *(r"\begin{table}", rf"\caption{{{' '.join(caption)}}}", r"\centering"),
        *(r"\renewcommand{\arraystretch}{1.25}", r"\begin{tabular}{lcc}", r"\hline"),
        *(r"quantity & value & A--D \\", r"\hline"),
        *(" & ".join(row) + r" \\" for row in rows),
        *(r"\hline", r"\end{tabular}", r"\end{table}", ""),
    ]
    return "\n".join(lines)


@dataclass(frozen=True)
class Work:
    """A work to cite, if a run used all that it ``needs``."""

    needs: list[str]
    role: str
    bibtex: str

    @property
    def key(self) -> str:
        return self.bibtex[self.bibtex.index("{") + 1 : self.bibtex.index(",")]


def _used(result: Fitted) -> set[str]:
    star, settings = result.run.star, result.run.settings
    used = {f"class {star.pulsator.name}", f"grid {settings.grid.name}", f"model {settings.model}"}
    for band in star.bands:
        optical = _OPTICAL[0] <= settings.grid.wavelength(band) <= _OPTICAL[1]
        used.add("optical band" if optical else "far band")
    if settings.template_for(star.pulsator) == "learned":
        used.add("learned template")
    used |= {*result.record.rests_on, f"p {star.pulsator.p_factor_source.name}"}
    if settings.surface_brightness:
        used.add(settings.surface_brightness.name)
    if settings.template_file is None:
        used.add("shipped shape")
    if settings.uses_mass_prior and "mass" not in settings.priors:
        used.add("mass relation")
    sources = (relation.source for relation in star.pulsator.metallicity_relations)
    return used | {f"feh {source}" for source in sources if source in star.feh_origin}


def works(result: Fitted) -> list[Work]:
    """Return what to cite, this program first."""
    listed = tomllib.loads(Path(__file__).with_name("references.toml").read_text("utf-8"))["work"]
    version = escaped(result.record.versions["bayes-ipbw"])
    own = (
        "@misc{bayes-ipbw,\n  author = {{The bayes-ipbw developers}},\n"
        f"  title = {{{{bayes-ipbw}}}},\n  note = {{version {version}}}\n}}"
    )
    used = _used(result)
    return [Work([], "this program", own), *(Work(**w) for w in listed if used >= {*w["needs"]})]


def bibtex(result: Fitted) -> str:
    return "\n".join(f"% {work.role}\n{work.bibtex}\n" for work in works(result))
