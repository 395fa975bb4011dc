"""Lists the headings that tell what a column is, spelled as `plain` gives them."""

import re

from ..formats.cells import plain


def _with_endings(*stems: str) -> set[str]:
    return {stem + ending for stem in stems for ending in ("", "s", "id", "name", "code", "no")}


SITE_HEADINGS = _with_endings("site", "sample", "plot", "station", "quadrat", "releve", "row") | {
    "id",
    "unnamed0",
}
OUTCOME_HEADINGS = _with_endings("species", "taxon", "otu", "asv", "feature", "outcome") | {
    *("taxa", "scientificname", "variable", "cladename", "representativesequence", "zotu", "motu"),
    *("genefamily", "pathway", "diagnosis", "diagnosiscode", "icdcode", "icd9code", "icd10code"),
}
PRESENCE_HEADINGS = {"presence", "present", "detected", "occurrence", "pa", "presenceabsence"}
_AMOUNTS = _with_endings("value", "count", "presence", "abundance", "read", "cover") | {
    *("n", "individualcount", "individuals", "biomass", "density", "frequency", "freq", "abund"),
    *("observed", "seen", "detection", "quantity"),
}
NUMBER_HEADINGS = {"", "unnamed0", "id", "no", "nr", "number", "index", "row", "rowid", "fid"}
TOTALS = {"total", "totals", "grandtotal", "sum", "richness"}
# What describes a site. Under these, numbers above 1 are seldom counts of an outcome.
METADATA = {
    *("year", "month", "day", "date", "lat", "latitude", "lon", "long", "longitude"),
    *("elevation", "elev", "altitude", "alt", "depth", "ph", "label", "numotus", "temp"),
    *("moist", "moisture", "salinity", "slope", "aspect", "area", "age", "bmi", "weight"),
    *("temperature", "reads", "totalreads", "librarysize", "effort", "duration"),
}
_MEASURES = METADATA | {"height", "width", "length", "distance", "cover"}
RANK_HEADINGS = ("taxonomylvl", "taxonomylevel", "lvltype", "taxrank", "rank", "taxonrank", "level")
# What describes an outcome.
_ANNOTATION = re.compile(
    r"(ncbi|best)?(tax|taxon|taxonomy)(id|key)s?|.*taxid|obi(tag|clean).*|best(id|identity|match).*"
    r"|(total|n|num|read)?(count|reads|abundance|size)s?|(seq|sequence|amplicon)?len(gth)?"
    r"|(p|perc|percent)?ident(ity)?|evalue|(bit)?score|qcovs?|confidence|consensus|bootstrap"
    r"|sequence|definition|taxonomy|(consensus)?lineage|scientificname|prevalence|mean"
    r"|(domain|(super)?kingdom|phylum|class|order|family|genus|species)(name)?"
)
_IDENTIFIER = re.compile(
    r"(^|[\W_])(id([\W_]?(no|nr|number|code)\.?)?|identifier|barcode|accession)$"
    r"|(?-i:[a-z]I[Dd])$"
    r"|^(tube|barcode|group|patient|subject|participant|specimen|library|seqn|eid)[\W_]?(id|no|nr)?$",
    re.IGNORECASE,
)
_VISIT = re.compile(
    r"(sampl(e|ing)|survey|event|observation|collection)?(year|yr|month|week|day|date(time)?|time"
    r"(point)?|season|visit|round|survey|census|occasion|session|period|campaign|rep(licate)?"
    r"|transect|(sub)?(plot|sample|site)|quadrat|station|trap|haul|depth)(id|no|nr|num(ber)?|code)?"
)


def is_visit(heading: str) -> bool:
    """Recognises what tells a site's visits or parts apart, such as "year" or "Transect no"."""
    return bool(_VISIT.fullmatch(plain(heading)))


def is_annotation(heading: str) -> bool:
    return bool(_ANNOTATION.fullmatch(plain(heading))) or plain(heading) in RANK_HEADINGS


def is_measurement(heading: str) -> bool:
    """Recognises a heading such as "Altitude (m)", "Herb cover %" or "moisture_pct"."""
    unit = re.search(r"[%°]|[(\[]([kcm]?m[2²]?|ha|kg)[)\]]$", heading)
    return bool(unit or _MEASURES.intersection(re.split(r"[\W_]+", heading.lower())))


def is_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.search(heading))


def may_be_identifier(heading: str) -> bool:
    """Recognises a heading such as "LKNO" too, which suffices above numbers that never repeat."""
    ending = re.search(r"(?i:[\W_](no|nr|code|key))$|\w(ID|NO|No)$", heading)
    return is_identifier(heading) or bool(ending)


def is_value(heading: str) -> bool:
    """Recognises a heading of amounts, such as "read_count". "tree_cover" may be anything."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", heading) or [""]
    tallied = words[-1].lower() in ("count", "counts", "reads", "abundance", "individuals")
    return tallied or plain(heading) in _AMOUNTS | PRESENCE_HEADINGS
