"""A picture as the bytes of a file, in the report's style whatever the user's is."""

import io
import warnings
from typing import Any

from bayes_ipbw.plot.style import PAGE, STYLE
from bayes_ipbw.report.blocks import FORMATS, Picture
from bayes_ipbw.support.messages import InputError

DPI = 150

_QUICK: dict[Any, Any] = {"text.hinting": "none"}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_NOTE = {"pdf": "Subject", "svg": "Description"}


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


def render(picture: Picture, figure_format: str, note: str) -> dict[str, bytes]:
    """Return the PNG and the format that was asked for, with ``note`` in their metadata."""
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
