"""The report: one HTML page that needs no other file, and no knowledge of the method."""

from collections.abc import Sequence
from importlib.resources import files

import jinja2

from .._analysis import CorrBy, summarise
from .._api import Fit, results_of
from .._base import MissingExtra, __version__, check_between, xml_text
from . import findings, responses
from .figures import figures
from .tested import Tested


def report_page(
    fit: Fit, level: float, tested: Tested, notes: Sequence[str] = (), by: CorrBy | None = None
) -> str:
    """Renders the report. `notes` say how the files were read, and what the tables hold."""
    level, fdr = check_between("level", level, 0, 1), tested.fdr
    results = results_of(fit)
    effects = responses.effects(results, tested)
    associations = findings.associations(results, level, fdr)
    try:
        drawn, lacking = figures(fit, level, fdr, effects, associations, by), None
    except MissingExtra as error:
        drawn, lacking = {}, str(error)
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    pages.filters |= {"count": "{:,}".format, "percent": findings.percent}
    page = pages.from_string(files(__name__).joinpath("page.html").read_text("utf-8")).render(
        version=__version__,
        fit=fit,
        summary=summarise(results.state, results.correlations.computed, level),
        level=f"{100 * level:g}%",
        fdr=f"{100 * fdr:g}%",
        notes=notes,
        rare=findings.rare_outcomes(results),
        effects=effects,
        terms=responses.term_rows(results, tested),
        relative=any(test.relative for test in tested.tests.values()),
        has_covariates=bool(results.state.design.responding),
        explained=findings.explained(fit),
        random_terms=findings.random_terms(fit, level),
        dependent=findings.models_dependence(results),
        trait_effects=findings.trait_effects(fit, level),
        factors=associations and fit.factors(),
        associations=associations,
        by=by,
        differing=by and findings.differing(by, fdr),
        figures=drawn,
        lacking=lacking,
    )
    return xml_text(page)
