import pickle
from pathlib import Path

import astropy.units as u
import pytest
from astropy.table import QTable
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_ipbw.io.starlist import StarEntry, read_star_list
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.survey.listed import Choices


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("list")


def read(folder, content):
    (folder / "stars.csv").write_bytes(content.encode())
    return read_star_list(folder / "stars.csv")


def test_a_spreadsheet(folder):
    (star,) = read(
        folder,
        "\ufeffMy stars;;\r\n\r\nName;Period (d);[Fe/H];E(B-V);Distance (kpc);RA;Dec;Type;Code\r\n"
        "SW And;0,44;−0,24;;0,5;01:00:00;-00 30 00;RRab;007\r\n;;;\r\n",
    )
    assert pickle.loads(pickle.dumps(star)) == StarEntry(
        name="SW And",
        sources=(str(folder / "SW And.csv"),),
        period=0.44,
        feh=-0.24,
        distance=500,
        ra=15,
        dec=-0.5,
        extra={"type": "RRab", "Code": "007"},
    )


def test_names_alone(folder):
    assert [star.name for star in read(folder, "name\nSW And\n001\n")] == ["SW And", "001"]


@pytest.mark.parametrize("cell", ["V=a b.dat I=c.dat", "V=a b.dat;I=c.dat", "V=a b.dat | I=c.dat"])
def test_several_files(folder, cell):
    (star,) = read(folder, f"name,file\nA,{cell}\n")
    assert star.sources == (f"V={folder / 'a b.dat'}", f"I={folder / 'c.dat'}")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,soon,,,", "'soon' is not a number"),
        ("B,-0.5,,,", "not positive"),
        ('B,0.5,"1,234",,', "ambiguous"),
        ("B,0,5,,,12", "6 cells"),
        ("B,0.5,,10,95", "dec must"),
        ("B,0.5,,10,", "both ra and dec"),
        (",0.5,,,", "name is empty"),
        ("../B,0.5,,,", "list's folder"),
    ],
)
def test_a_bad_row_spares_the_others(folder, row, cause):
    first, bad, last = read(folder, f"name,period,distance,ra,dec\nA,0.5,,,\n{row}\nC,0.6\n")
    assert (first.problem, last.problem, last.period) == (None, None, 0.6)
    assert "line 3" in bad.problem
    assert cause in bad.problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name,period\nA,0.5\na,0.6\n", "line 3: a is listed twice"),
        ("file,period\na.csv,0.5\n", "no name column"),
        ("name,period,period\nA,0.5,0.6\n", "2 columns called period"),
        ("name,period\n", "no rows"),
    ],
)
def test_refusals(folder, content, cause):
    with pytest.raises(InputError, match=cause):
        read(folder, content)


@settings(max_examples=60)
@given(name=st.text("./\\:~=VC ", min_size=1, max_size=8))
def test_a_name_stays_inside_the_folder(folder, name):
    for star in read(folder, f'name,period\nfirst,0.5\n"{name}",0.5\n'):
        assert star.problem or [Path(file).resolve().parent for file in star.sources] == [folder]


def test_a_table_with_units():
    table = QTable({"name": ["A"], "period": [12] * u.h, "parallax": [0.002] * u.arcsec})
    (star,) = read_star_list(table)
    assert (star.period, star.parallax) == (0.5, 2)


def test_a_capital_p_is_the_period(folder):
    (star,) = read(folder, "name,p,P (d)\nA,1.35,0.5\n")
    assert (star.period, star.notices) == (0.5, ())


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        ("name,best_period\nA,0.5\n", "unused-column", "call it period"),
        ("name,logP\nA,-0.3\n", "unused-column", "logP"),
        ("name,feh,feh_unc\nA,-1,0.1\n", "unused-column", "call it feh_err"),
        ("name,period\n#7 star,0.5\n# a remark\nA,0.5\n", "row-skipped", "line(s) 2 as"),
        ("name period\nA 0.5\nB c d\n", "row-skipped", "line(s) 3 as"),
    ],
)
def test_warnings_reach_the_stars(folder, content, code, words):
    (folder / "A.csv").write_text("HJD,V,I\n2456000.12,9.5,9.1\n")
    (entry,) = read(folder, content)
    (notice,) = entry.notices
    assert notice.code == code
    assert Choices.of({}).load(entry)[0].notices == (notice,) * (code != "row-skipped")
    assert words in notice.message


def test_columns_for_other_commands_are_carried_in_silence(folder):
    names = "type,means,survey,population,anchor,parallax_zp,rv_file,blazhko_period"
    (star,) = read(folder, f"name,{names.upper()}\nA{',1' * 8}\n")
    assert (list(star.extra), star.notices) == (names.split(","), ())


@pytest.mark.parametrize(
    ("headings", "cells", "label"),
    [
        ("Mode,Type", "1O,DCEP", "DCEP 1O"),
        ("Type,Mode", "Cep,F", "DCEP F"),
        ("subtype,type", "RRc,RRLyr", "RRc"),
        ("type,class", "DCEP,ACEP", "ACEP"),
        ("type,mode_best_classification", "T2CEP,NOT_APPLICABLE", "T2CEP"),
        ("type,pulsation_mode", "RRab,F", "RRab"),
        ("best_class_name", "ACEP", "ACEP"),
        ("mode", "F", ""),
        ("type", "ＲＲａｂ", "ＲＲａｂ"),
    ],
)
def test_a_class_may_take_several_columns(folder, headings, cells, label):
    (entry,) = read(folder, f"name,{headings}\nA,{cells}\n")
    assert (entry.extra["type"], entry.problem, entry.notices) == (label, None, ())


def test_classes_that_disagree_are_refused(folder):
    (entry,) = read(folder, "name,type,VarType\nA,T2CEP,DCEP\n")
    assert "T2CEP and DCEP disagree" in entry.problem


def test_only_gaias_own_metallicity_is_passed_over(folder):
    assert read(folder, "name,PF,metallicity\nA,0.5,-0.5\n")[0].feh == -0.5
    assert read(folder, "source_id,pf,metallicity\n1,0.5,-0.5\n")[0].feh is None


@pytest.mark.parametrize(
    ("heading", "words"), [("E(V-I)", "E(B-V) in mag"), ("period_hours", "days"), ("Av_mag", "R_V")]
)
def test_advice_on_a_column_names_what_it_must_be(folder, heading, words):
    (notice,) = read(folder, f"name,{heading}\nA,0.5\n")[0].notices
    assert words in notice.message
