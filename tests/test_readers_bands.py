"""The spellings of bands, and labels that several instruments share."""

import numpy as np
import pytest
from astropy.table import Table

from bayes_ipbw.io.photometry import ReadOptions, read_photometry
from bayes_ipbw.physics.passbands import PASSBANDS
from bayes_ipbw.support.messages import InputError

ASSUMED, AMBIGUOUS = "band-system-assumed", "band-ambiguous"


def table(labels):
    names = labels.split()
    return Table({"HJD": [2456000.1234] * len(names), "band": names, "mag": [9.5] * len(names)})


def read(source, **options):
    return read_photometry(
        table(source) if isinstance(source, str) else source, ReadOptions(**options)
    )


def test_every_band_is_read_by_its_name():
    found = read(" ".join(PASSBANDS))
    assert (found.bands, found.notices) == (tuple(PASSBANDS), ())
    assert found.band.tolist() == list(range(88))


@pytest.mark.parametrize(
    ("band", "spellings"),
    [
        ("U", "Uj bessell_u Johnson-U"),
        ("J", "2mass_j"),
        ("Ks", "2mass_ks 2MASS-K"),
        ("sdss_u", "u' SU up u_SDSS"),
        ("ps1_y", "yP1 PS1.y"),
        ("decam_y", "DES_Y DECam-Y CTIO/DECam.Y"),
        ("vista_ks", "VISTA_Ks VIRCAM-K Ks_VVV"),
        ("acs_f814w", "ACS_WFC_F814W HST/ACS_WFC.F814W F814W_ACS"),
        ("wfc3_f475w", "WFC3_UVIS_F475W UVIS-F475W"),
        ("wfc3_f160w", "WFC3/IR/F160W"),
        ("nircam_f090w", "JWST/NIRCam.F090W"),
        ("roman_f158", "F158 H158 WFI_F158"),
        ("euclid_vis", "Euclid-VIS Euclid_IE"),
        ("euclid_h", "NISP_H Euclid_HE"),
        ("irac_1", "[3.6] 3.6 3.6µm I1 ch1 IRAC1 Spitzer/IRAC.I1"),
        ("irac_4", "[8.0] IRAC_8.0"),
        ("wise_w2", "W2 WISE2"),
        ("tess", "TESS"),
        ("kepler", "Kp Kepler"),
    ],
)
def test_spellings(band, spellings):
    for label in spellings.split():
        found = read(label)
        assert (found.bands, found.notices) == ((band,), ()), label


@pytest.mark.parametrize(
    ("labels", "system", "bands", "codes"),
    [
        ("F475W HST_F814W", None, "acs_f475w acs_f814w", [ASSUMED]),
        ("F475W F814W", "WFC3", "wfc3_f475w wfc3_f814w", []),
        ("F336W F555W F814W", None, "wfc3_f336w wfc3_f555w wfc3_f814w", [ASSUMED]),
        ("V I F555W", None, "V I", [AMBIGUOUS]),
        ("V I WFPC2_F814W 36", None, "V I", []),
        ("F090W F150W", None, "nircam_f090w nircam_f150w", [ASSUMED]),
        ("V J K", None, "V J", [AMBIGUOUS]),
        ("V J K", "2mass", "V J Ks", []),
        ("J H Kp", None, "J H", [AMBIGUOUS]),
        ("Y J Ks", None, "J Ks", [ASSUMED, AMBIGUOUS]),
        ("g Z Y J K", "des,vista", "decam_g decam_z decam_y vista_j vista_ks", []),
        ("Z Y J Ks", "vircam", "vista_z vista_y vista_j vista_ks", []),
        ("VIS Y J H", "euclid", "euclid_vis euclid_y euclid_j euclid_h", []),
        ("B V Vis.", None, "B V", []),
        ("u g", None, "sdss_u sdss_g", [ASSUMED]),
        ("u decam_g", None, "decam_u decam_g", [ASSUMED]),
        ("u g y", "lsst", "lsst_u lsst_g lsst_y", []),
        ("U G R", "sdss", "sdss_u sdss_g sdss_r", []),
        ("U V g", "sdss", "U V sdss_g", []),
        ("u b v", None, "U B V", []),
        ("u v b y J H", None, "J H", []),
        ("g r i2", "ps1", "ps1_g ps1_r", [AMBIGUOUS]),
        ("g J", "vista", "sdss_g vista_j", [ASSUMED]),
    ],
)
def test_shared_labels_are_never_read_silently(labels, system, bands, codes):
    found = read(labels, system=system)
    assert found.bands == tuple(bands.split())
    assert [notice.code for notice in found.notices] == codes
    assert all("--band-map" in notice.message for notice in found.notices)


def test_a_refusal_names_the_choices():
    with pytest.raises(InputError, match=r"acs_f555w, wfc3_f555w.*--system"):
        read("F555W F814W")
    with pytest.raises(InputError, match="Ks, vista_ks"):
        read("V I", band_map={"I": "K"})
    with pytest.raises(InputError, match=r"sdss_\*.*irac_1, irac_2") as error:
        read("V I", band_map={"I": "irac_5"})
    assert len(str(error.value)) < 350


def test_the_users_own_bands_come_before_spellings():
    found = read("V W1 F606W W2", known_bands=(*PASSBANDS, "W1", "F606W"))
    assert (found.bands, found.notices) == (("V", "wise_w2", "W1", "F606W"), ())


def test_a_band_may_stand_in_for_a_common_one():
    found = read({"V": table("F606W"), "I": table("TESS")})
    assert (found.bands, found.notices) == (("V", "I"), ())


def test_bands_are_chosen_by_their_filter():
    found = read("V wfc3_f475w wfc3_f814w", bands=("F475W", "F814W"))
    assert found.bands == ("wfc3_f475w", "wfc3_f814w")


@pytest.mark.parametrize(
    ("name", "heading", "system", "bands"),
    [
        ("a.txt", "HJD [3.6] e_[3.6] [4.5] e_[4.5]", None, "irac_1 irac_2"),
        ("a.txt", "HJD U sU V sV", None, "U V"),
        ("a.txt", "HJD g e_g x y", "ps1", "ps1_g"),
        ("a_WFC3_UVIS_F814W.txt", "HJD mag err", None, "wfc3_f814w"),
        ("kepler/a_V.txt", "HJD mag err", None, "V"),
        ("W1/a.txt", "HJD mag err", None, "wise_w1"),
    ],
)
def test_bands_in_headings_and_paths(tmp_path, name, heading, system, bands):
    path = tmp_path / name
    path.parent.mkdir(exist_ok=True)
    cells = ["2456000.1234", "9.5", "0.02", "9.4", "0.02"][: len(heading.split())]
    path.write_text(f"{heading}\n{' '.join(cells)}\n")
    found = read(path, system=system)
    assert found.bands == tuple(bands.split())
    assert np.all(found.err == 0.02)


def test_mapped_bands_keep_the_users_labels():
    mapping = {"TG": "V", "CV": "V", "TB": "B", "TR": "R"}
    found = read("TG CV TB Ic", band_map=mapping)
    assert found.labels == {"B": "TB", "V": "CV, TG"}
    assert found.select(~found.in_band("B")).labels == {"V": "CV, TG"}
    assert read("TG TB", band_map=mapping, bands=("B",)).labels == {"B": "TB"}
    assert read("Ic V").labels == {}
