"""What pipelines write beside the outcomes is left out, and what they declare is followed."""

import numpy as np
import pandas as pd
import pytest
from saved_tables import Survey, write

from bigmvp import FitWarning, InputError, read_tables

LINEAGES = [f"k__B|p__{'AB'[j // 3]}|g__{j // 2}{j // 3}|s__{j}" for j in range(6)]
BOTH = pytest.mark.parametrize("X", ["X", None])


def read(X="X", **options):
    return read_tables("Y", X, binarize=True, **options)


@BOTH
def test_bracken(survey, X):
    table = pd.DataFrame({"taxonomy_id": range(560, 566), "taxonomy_lvl": "S"}, survey.Y.columns)
    for site, row in survey.counts.iterrows():
        table[f"{site}.bracken_num"], table[f"{site}.bracken_frac"] = row, row / row.sum()
    table.to_csv("Y", sep="\t", index_label="name")
    survey.assert_read(read(X), depth=True)


@BOTH
@pytest.mark.parametrize("prefix", ["", "sample:", "MERGED_sample:", "sample."])
def test_obitools(survey, prefix, X):
    survey = survey.renamed(outcomes=[f"uniq{j}" for j in range(6)])
    about = {"count": survey.counts.sum(), "best_identity:db": 0.98, "taxid": 9606, "rank": "genus"}
    table = pd.DataFrame(about).join(survey.counts.T.add_prefix(prefix))
    if prefix:
        table = table.join(survey.Y.T.replace({0: "NA", 1: "h"}).add_prefix("obiclean_status:"))
    table.assign(seq_length=98, sequence="acgtacgt").to_csv("Y", index_label="id")
    survey.assert_read(read(X), depth=True)


@BOTH
def test_a_taxonomy_that_is_mostly_empty(survey, X):
    survey = survey.renamed(outcomes=["ACGT" * 10 + "A" * j for j in range(6)])
    genera = ["Blautia", None] * 3
    survey.counts.T.assign(Kingdom="Bacteria", Genus=genera, Species=None).to_csv("Y", na_rep="NA")
    survey.assert_read(read(X), depth=True)


@pytest.mark.parametrize("turned", [True, False])
def test_unknown_annotations_are_no_sites(survey, turned):
    table = survey.counts.T.assign(gc=np.linspace(0.4, 0.6, 6), all2=survey.counts.sum(), hits=7)
    table.to_csv("Y", index_label="species") if turned else table.T.to_csv("Y")
    with pytest.warns(FitWarning, match=r"describe the outcomes.*'gc', 'all2', 'hits'"):
        survey.assert_read(read(None), depth=True)
    assert len(read(None, keep_columns=["gc:hits"]).Y) == 33


@BOTH
def test_qiimes_bar_plot(survey, X):
    survey = survey.renamed(outcomes=[x.replace("|", ";") for x in LINEAGES])
    survey.counts.join(survey.X).assign(treated=[0, 1] * 15).to_csv("Y", index_label="index")
    survey.assert_read(read(X), depth=True)


@pytest.mark.parametrize("turned", [True, False])
def test_covariates_among_the_outcomes(survey, turned):
    X = survey.X.assign(treated=[0, 1] * 15, drugs=["Yes", "No", "No"] * 10, sex=["M", "F"] * 15)
    X[::-1].to_csv("X")
    table = survey.counts.join(X).assign(soil=["peat", "sand"] * 15)
    (table.T if turned else table).to_csv("Y")
    Survey(survey.counts, X.assign(drugs=[1, 0, 0] * 10)).assert_read(read(), depth=True)


@pytest.mark.parametrize("name", ["wet", "Lat", "Depth"])
def test_an_outcome_named_like_a_covariate_stays(survey, name):
    survey = survey.renamed(outcomes=[name, *"bcdef"])
    survey.counts.to_csv("Y")
    with pytest.warns(FitWarning, match=f"'{name}' may be covariates, but were read as outcomes"):
        survey.assert_read(read())
    survey.assert_read(read(keep_columns=[name]))


def test_an_outcome_that_is_everywhere_stays(survey):
    survey = Survey(survey.counts.assign(ubiquitous=np.arange(30) % 7 + 900), survey.X)
    survey.counts.to_csv("Y")
    survey.assert_read(read(), depth=True)


@pytest.mark.parametrize("X", ["Y", "copy", None])
@pytest.mark.parametrize("wanted", [["Carex nigra:Luzula alba"], ["* *"], ["4:8", "Luzula alba"]])
def test_one_file_for_both(survey, wanted, X):
    write(Y=(text := survey.X.join(survey.counts).to_csv()), copy=text)
    tables = read(X, outcome_columns=wanted)
    assert list(tables.X) == ["heat", "wet"]
    survey.assert_read(tables, depth=True)


def test_one_file_for_both_is_told_how_to_split_it(survey):
    survey.X.join(survey.counts).to_csv("Y")
    advice = r"outcome_columns=\['Carex nigra:Luzula alba'\]"
    with pytest.raises(InputError, match=advice):
        read("Y")
    with pytest.warns(FitWarning, match=f"left out.*'heat', 'wet'.*{advice}"):
        survey.assert_read(read(None), depth=True)
    with pytest.raises(InputError, match="no outcome 'Carex'"):
        read(None, outcome_columns=["Carex"])


def test_one_long_file_for_both(survey):
    survey.records.join(survey.X, on="site")[::-1].to_csv("Y", index=False)
    tables = read("Y")
    assert list(tables.X) == ["heat", "wet"]
    survey.assert_read(tables, depth=True)


def test_dropping_columns_of_either_file(survey):
    survey.counts.T.assign(blank1=0, blank2=3).to_csv("Y"), survey.X.assign(z="?!").to_csv("X")
    tables = read(drop_columns=["blank*", "z", "Poa annua"])
    Survey(survey.counts.drop(columns="Poa annua"), survey.X).assert_read(tables, depth=True)
    with pytest.raises(InputError, match="No file has the column 'zz'"):
        read(drop_columns=["blank*", "zz"])


def clades(survey, depth):
    names = ["|".join(x.split("|")[:depth]) for x in LINEAGES]
    return Survey(survey.counts.T.groupby(names).sum().T, survey.X)


@BOTH
@pytest.mark.parametrize("form", ["MetaPhlAn", "sites in rows", "long"])
def test_nested_ranks(survey, form, X):
    nested = Survey(pd.concat([clades(survey, k).counts for k in (1, 2, 3, 4)], axis=1), survey.X)
    table = nested.counts.T.rename_axis("clade_name")
    table.insert(0, "NCBI_tax_id", ["2", *["2|1239"] * (len(table) - 1)])
    texts = {
        "MetaPhlAn": "#mpa_v30\n" + table.to_csv(sep="\t"),
        "sites in rows": nested.counts.to_csv(),
        "long": nested.records.to_csv(index=False),
    }
    write(Y=texts[form])
    with pytest.warns(FitWarning, match=r"nested.*6 outcomes of the rank 'species'.*rank="):
        clades(survey, 4).assert_read(read(X), depth=True)
    for rank, depth in {"genus": 3, "p": 2, "2": 2}.items():
        clades(survey, depth).assert_read(read(X, rank=rank), depth=True)
    with pytest.raises(InputError, match=r"no outcome of the rank 'order'. Choose from 'kingdom'"):
        read(X, rank="order")


def test_ranks_in_a_column(survey):
    table = survey.counts.T.assign(taxRank="S")
    table.loc["Poaceae"] = [*survey.counts.iloc[:, 1:3].sum(axis=1), "F"]
    table.to_csv("Y", index_label="name")
    with pytest.warns(FitWarning, match="nested"):
        survey.assert_read(read(), depth=True)
    assert list(read(rank="family").Y) == ["Poaceae"]


def test_a_short_lineage_of_what_was_not_resolved_is_no_clade(survey):
    survey = survey.renamed(outcomes=["B", "B;F", "B;F;x", "B;F;y", "B;G", "B;G;z"])
    survey.counts.to_csv("Y")
    survey.assert_read(read())


@pytest.mark.parametrize("corner", ["", "ID", "#SampleID", "clade_name"])
def test_labels_turn_a_table_that_stands_alone(survey, corner):
    survey = survey.renamed(outcomes=LINEAGES)
    survey.counts.T.to_csv("Y", index_label=corner)
    survey.assert_read(read(None))


def test_labels_that_settle_nothing_are_warned_of(survey):
    survey = survey.renamed([f"lake{i}" for i in range(30)], [*"abcdef"])
    survey.counts.T.to_csv("Y")
    with pytest.warns(FitWarning, match=r"do not settle.*layout='outcomes-in-rows'"):
        read(None)
    survey.assert_read(read(None, layout="outcomes-in-rows"))


@BOTH
@pytest.mark.parametrize("header_again", [True, False])
def test_mothurs_labels(survey, header_again, X):
    coarse = Survey(survey.counts.iloc[:, :4], survey.X)
    blocks = [
        x.counts.reset_index(names="Group").assign(label=label, numOtus=x.counts.shape[1])
        for label, x in (("0.03", survey), ("0.05", coarse))
    ]
    blocks = [x.set_index(["label", "Group", "numOtus"]) for x in blocks]
    write(Y=blocks[0].to_csv(sep="\t") + blocks[1].to_csv(sep="\t", header=header_again))
    with pytest.warns(FitWarning, match=r"Group repeats, once for each label.*rank='0.05'"):
        survey.assert_read(read(X), depth=True)
    coarse.assert_read(read(X, rank="0.05"), depth=True)


def test_qiimes_directives(folder):
    write(
        Y="site,a\ns0,0\ns1,1\ns2,1\n",
        X="# by hand\n#SampleID\tx\tsubject\tdiet\tplain\n"
        "#q2:types\tnumeric\tCategorical\tcategorical\t\n"
        "#q2:missing\tINSDC:missing\t\tINSDC:missing\tblank\n"
        "s0\tnot collected\t1\tmeat\tnot provided\n#s9\t1\t1\tmeat\tx\n"
        "s1\tnot applicable\t2\trestricted access\tsome\ns2\t1.5\t1\tfish\n",
    )
    X = read().X.astype(object).fillna("gap")
    assert X.to_dict("list") == {
        "x": ["gap", "gap", 1.5],
        "subject": ["1", "2", "1"],
        "diet": ["meat", "gap", "fish"],
        "plain": ["not provided", "some", "gap"],
    }


def test_a_word_in_a_column_declared_numeric_is_refused(folder):
    write(Y="a\n0\n1\n1\n", X="id\tx\n#q2:types\tnumeric\ns0\tlow\ns1\thigh\ns2\t1\n")
    with pytest.raises(InputError, match="line 3, column 'x' holds 'low'"):
        read()


@pytest.mark.parametrize(
    "extra",
    [
        ["family", *"ABBCCD"],
        ["", *(f"C{j}x" for j in range(6))],
        ["code", *(f"C{j}x" for j in range(6))],
    ],
)
def test_a_second_line_of_headings(survey, extra):
    header, body = survey.Y.to_csv().split("\n", 1)
    for lines in ([header, ",".join(extra)], [",".join(extra), header]):
        write(Y="\n".join([*lines, body]))
        survey.assert_read(read())
        survey.assert_read(read(y_header=lines.index(header) + 1))


@pytest.mark.parametrize("units", [",°C,%", "unit,deg C,mg/l", "-,(C),", ",-,-", "text,[K],kg m-2"])
def test_a_row_of_units_is_named_as_such(survey, units):
    write(Y=survey.Y.to_csv(), X=survey.X.to_csv().replace("\n", f"\n{units}\n", 1))
    survey.assert_read(tables := read())
    assert "line 2, a row of units" in str(tables)


def test_a_first_site_with_words_is_not_taken_for_headings(survey):
    write(Y=survey.Y.to_csv(), X=survey.X.to_csv().replace("\n", "\nhow,warm,damp\n", 1))
    with pytest.raises(InputError, match=r"line 2.*units or more headings, give x_header=1"):
        read()
    survey.assert_read(read(x_header=1))


def test_one_file_without_site_names_keeps_its_first_covariate(survey):
    survey.Y.assign(height=range(100, 400, 10)).iloc[:, ::-1].to_csv("Y", index=False)
    tables = read_tables("Y", outcome_columns=["* *"])
    assert tables.X.to_dict("list") == {"height": [*range(100, 400, 10)]}


def test_annotations_among_sites_named_in_words(survey):
    survey = survey.renamed([a + b for a in ("Oak", "Ash", "Elm") for b in "abcdefghij"])
    survey.counts.T.assign(hits=5, mismatches=2).to_csv("Y", index_label="species")
    with pytest.warns(FitWarning, match="'hits', 'mismatches'"):
        survey.assert_read(read(None), depth=True)


def test_the_head_of_a_releve_table(survey):
    head = pd.DataFrame({"Altitude (m)": range(200, 230), "Herb layer %": 80}, survey.Y.index)
    head.join(survey.counts).T.to_csv("Y", index_label="species")
    with pytest.warns(FitWarning, match="left out 2 rows of covariates"):
        survey.assert_read(read(), depth=True)
