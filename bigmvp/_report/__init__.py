"""The report: one HTML page that needs no other file, and no knowledge of the method."""

from collections.abc import Sequence
from importlib.resources import files

import jinja2

from .. import __version__
from .._errors import MissingExtra, check_between
from .._result import Fit
from .._summary import summarise
from .._writing import xml_text
from . import _findings
from ._figures import figures


def report_page(fit: Fit, level: float, fdr: float, notes: Sequence[str] = ()) -> str:
    """`notes` say how the files were read, and what the tables hold."""
    level, fdr = check_between("level", level, 0, 1), check_between("fdr", fdr, 0, 1)
    effects = _findings.effects(fit, level)
    associations = _findings.associations(fit, level, fdr)
    try:
        drawn, lacking = figures(fit, level, fdr, effects, associations), None
    except MissingExtra as error:
        drawn, lacking = {}, str(error)
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    pages.filters |= {"count": "{:,}".format, "percent": _findings.percent}
    page = pages.from_string(files(__name__).joinpath("page.html").read_text("utf-8")).render(
        version=__version__,
        fit=fit,
        summary=summarise(fit, level),
        level=f"{100 * level:g}%",
        fdr=f"{100 * fdr:g}%",
        notes=notes,
        rare=_findings.rare_outcomes(fit),
        effects=effects,
        explained=_findings.explained(fit),
        trait_effects=_findings.trait_effects(fit, level),
        factors=associations and fit.factors(),
        associations=associations,
        figures=drawn,
        lacking=lacking,
    )
    return xml_text(page)
