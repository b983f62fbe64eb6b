"""A page as text for a terminal, as HTML, and as files of its figures."""

import base64
import io
import textwrap
import warnings
from functools import cache
from typing import Any
from urllib.parse import quote

from bayes_ipbw.plot.style import PAGE, STYLE
from bayes_ipbw.report.blocks import FORMATS, REPORT, Page, Picture, Table
from bayes_ipbw.support.messages import InputError, printable

WIDTH = 100
DPI = 150

_QUICK: dict[Any, Any] = {"text.hinting": "none"}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_NOTE = {"pdf": "Subject", "svg": "Description"}


def table_text(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = (0, *table.wordy)
    lines = [
        "  ".join(
            cell.ljust(width) if column in left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
    lines.insert(1, "  ".join("-" * width for width in widths)[: max(len(lines[0]), WIDTH)])
    return "\n".join([printable(table.title), *lines] if table.title else lines)


def _wrapped(codes: str) -> str:
    return textwrap.fill(printable(codes), WIDTH, break_on_hyphens=False)


def page_text(page: Page, verbose: bool = False) -> str:
    """Return a page's verdict, its title and its short or long answer."""
    parts = [f"{printable(page.title)}\n{textwrap.fill(printable(page.subtitle), WIDTH)}"]
    if verdict := page.summary.verdict:
        judged = f"Verdict: {verdict}" + f". {page.unseen}" * bool(page.unseen)
        parts[0] = f"{_wrapped(judged)}\n{parts[0]}"
    for block in page.blocks(verbose):
        if isinstance(block, Table):
            parts.append(table_text(block))
        elif isinstance(block, str):
            parts.append(textwrap.fill(printable(block), WIDTH))
    if not verdict and (serious := page.summary.serious_warnings):
        parts.append(_wrapped(f"Warnings: {', '.join(each.code for each in serious)}"))
    if notes := page.summary.notes:
        parts.append(_wrapped(f"Notes: {', '.join(dict.fromkeys(note.code for note in notes))}"))
    return ("\n" if page.digest and not verbose else "\n\n").join(parts)


@cache
def _template(name: str) -> Any:
    import jinja2  # It is not needed for numbers alone.

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_ipbw.report", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["url"] = quote
    return environment.get_template(name)


def page_files(page: Page, figure_format: str) -> dict[str, bytes]:
    """Return the self-contained HTML page, its figures and its other files, by name."""
    note = f"Warnings: {', '.join(each.code for each in page.summary.serious_warnings) or 'none'}"
    if verdict := page.summary.verdict:
        note = f"Verdict: {verdict.level}. {note}"
    blocks = [block for section in page.sections for block in section.blocks]
    images = {
        b.name: _picture_files(b, figure_format, note) for b in blocks if isinstance(b, Picture)
    }
    encoded = {name: base64.b64encode(image["png"]).decode() for name, image in images.items()}
    text = _template("page.html.j2").render(page=page, images=encoded)
    files = {f"{name}.{figure_format}": image[figure_format] for name, image in images.items()}
    texts = {name: write() for name, write in page.files.items()} | {REPORT: text}
    return files | {name: content.encode(errors="replace") for name, content in texts.items()}


def fragment(page: Page) -> str:
    """Return the page's short answer and its warnings, for a notebook."""
    return _template("notebook.html.j2").render(page=page)


def check_format(figure_format: object) -> None:
    if figure_format not in FORMATS:
        raise InputError(f"--figure-format must be png, pdf or svg, not {figure_format!r}.")


def _draw(picture: Picture) -> Any:
    from matplotlib.figure import Figure

    shrink = min(PAGE / picture.size[0], 1.0)
    width, height = (shrink * side for side in picture.size)
    figure = Figure((width, height), DPI, layout=None if picture.margins else "constrained")
    if margins := picture.margins:
        figure.subplots_adjust(
            margins.left / width,
            margins.bottom / height,
            1 - margins.right / width,
            1 - margins.top / height,
            *margins.gaps,
        )
    picture.draw(figure)
    return figure


def _png(figure: Any, note: str) -> bytes:
    """With a palette, a plot takes a third of the bytes and of the time to pack them."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image, PngImagePlugin

    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGB", size, pixels, "raw", "RGBX")
    image = image.quantize(255, Image.Quantize.FASTOCTREE)
    # The palette holds means of similar colours, which would leave the paper not quite white.
    shades = image.getpalette() or []
    image.putpalette([255 if shade > 250 else shade for shade in shades])
    stream, text = io.BytesIO(), PngImagePlugin.PngInfo()
    text.add_text("Description", note)
    image.save(stream, "png", dpi=(DPI, DPI), pnginfo=text, compress_level=2)
    return stream.getvalue()


def _picture_files(picture: Picture, figure_format: str, note: str) -> dict[str, bytes]:
    """Return the PNG and the format that was asked for, with ``note`` in their metadata.

    They are in the report's style, whatever the user's is.
    """
    import matplotlib.style

    with matplotlib.style.context(["default", STYLE, _QUICK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure = _draw(picture)
        files = {"png": _png(figure, note)}
        if figure_format != "png":
            stream, metadata = io.BytesIO(), _UNDATED[figure_format] | {_NOTE[figure_format]: note}
            figure.savefig(stream, format=figure_format, metadata=metadata)
            files[figure_format] = stream.getvalue()
    return files
