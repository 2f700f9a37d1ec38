"""What spectrometers write is read as the sample's spectrum, alone or in a zip."""

import sys
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flirti_engine import InputError
from tests.service.ingest.study import IDS, T, X, Y, assert_is_the_study, lab, new_curves, zipped
from tests.service.ingest.tables import read, text, turned
from tests.service.ingest.test_formats import damaged, read_or_refused
from tests.service.ingest.writers import jcamp, opus, spc

LAB = lab(id=IDS, y=Y)
WHITE = [1000.0 + 7 * k % 5 for k in range(10)]
ASD_HEADER = (
    "\nText conversion of header file C:\\S01.asd\n-----\n\0\0\0\0\0\0\nThe instrument number was 1/2\n"
    "Spectrum saved: 05/01/2024 at 10:00:00\nVNIR integration time: 17\nxmin = 350 xmax= 2500\n"
    "ymin= 0 ymax= 1.25\nGPS-Latitude is S0\n\n"
)


def signals(x, separator, t=T, **dialect):
    """The columns of the wavelength, the white reference, the target and their ratio."""
    return text(zip(t, WHITE, [1000 * each for each in x], x, strict=True), separator, "\r\n", **dialect)


def sig(x, t=T):
    header = "/*** Spectra Vista SIG Data ***/\nname= a.sig\ntemp= 25.0, -5.0, -9.0\ndata= \n"
    return header + signals(x, " ", t).replace(" ", "  ")


def sed(x):
    header = "Comment: \nVersion: 2.3\nTemperature (C): 26.1,8.9,-5.6\nColumns [4]:\nData:\n"
    return header + "Wvl\tRad. (Ref.)\tRad. (Target)\tReflect. %\n" + signals(x, "\t")


def avantes(x):
    header = "\nIntegration time [ms]: 5,0\nData measured with spectrometer [name]: 1U1\0\0\0\0\0\n"
    titles = "Wave   ;Reference;Sample   ;Transmittance\n[nm]   ;[counts] ;[counts] ;[%]\n\n"
    return header + titles + signals(x, ";", decimal=",")


def linked(x):
    blocks = [jcamp("EXPORT: DARK SPECTRUM", T, X[1]), jcamp("EXPORT", T, x), jcamp("Reference", T, WHITE)]
    blocks.append(jcamp("raw", T, X[2], **{"DATA TYPE": "INFRARED INTERFEROGRAM"}))
    blocks.append(jcamp("peaks", T[:1], x[:1], "pairs", **{"DATA TYPE": "INFRARED PEAK TABLE"}))
    return f"##TITLE=all\n##JCAMP-DX=5.01\n##DATA TYPE=LINK\n{''.join(blocks)}##END="


INSTRUMENTS = {
    "0": lambda x: opus(T[::-1], reference=WHITE, absorbance=x[::-1], sample=WHITE),
    "spc": lambda x: spc(T, [x]),
    "SPC": lambda x: spc(T, [x], exponent=2, has_points=True),
    "sig": sig,
    "sed": sed,
    "ttt": avantes,
    "jdx": linked,
    "asd.txt": lambda x: ASD_HEADER + text([["Wavelength", "S01.asd"], *zip(T, x, strict=True)], "\t"),
}


@pytest.mark.parametrize("extension", INSTRUMENTS)
def test_a_file_for_each_sample(extension):
    write = INSTRUMENTS[extension]
    files = {f"{name}.{extension}": write(x) for name, x in zip(IDS, X, strict=True)}
    assert_is_the_study(read(zipped(files), lab(sample=IDS, fat=Y), response="fat"))
    assert_is_the_study(read(zipped(files | {"lab.csv": lab(file=list(files), y=Y)})))
    new = new_curves(write(X[0]))
    np.testing.assert_allclose(new.usable.curves.t, T)
    np.testing.assert_allclose(new.usable.curves.x, X[:1], rtol=1e-6)


def test_files_with_many_samples():
    table = [["Wavelength", *(f"{name}.asd" for name in IDS)], *turned([T, *X])]
    assert_is_the_study(read(ASD_HEADER + text(table, "\t"), LAB))
    assert_is_the_study(read(spc(T, X, exponent=3), [["y"], *zip(Y)]))
    scans = {f"{name}.spc": spc(T, X[3 * k : 3 * k + 3]) for k, name in enumerate(IDS[:4])}
    data = read(zipped(scans), [["id", "y"], *zip(IDS[:4], Y, strict=False)]).data
    assert (data.y.tolist(), len(set(data.groups))) == (np.repeat(Y[:4], 3).tolist(), 4)


def test_the_quantity_is_named_and_can_be_chosen():
    files = zipped({f"{name}.0": opus(T, absorbance=WHITE, sample=x) for name, x in zip(IDS, X, strict=True)})
    named = read(files, LAB, value="sample spectrum")
    assert_is_the_study(named)
    assert "The values are 'Sample Spectrum'." in named.understood.assumed
    np.testing.assert_allclose(
        new_curves(sed(X[0]), value="Rad. (Target)").usable.curves.x, 1000 * np.array(X[:1])
    )
    with pytest.raises(InputError, match="Set value to one of 'Absorbance', 'Sample Spectrum'"):
        read(files, LAB, value="reflectance")
    assert "single channel" in new_curves(opus(T, sample=X[0])).warnings[0]
    with pytest.raises(InputError, match="OPUS file is damaged or cut short"):
        new_curves(opus(T, sample=WHITE, absorbance=X[0])[:-90])
    assert any("a dark, a reference" in each for each in new_curves(linked(X[0])).warnings)


def test_a_mix_of_quantities_is_refused_or_warned_of():
    def mixed(usual, odd):
        units = [usual] * 11 + [odd]
        return "".join(jcamp(name, T, x, YUNITS=unit) for name, x, unit in zip(IDS, X, units, strict=True))

    with pytest.raises(InputError, match="'S12' holds 'transmittance', but 'S01' 'absorbance'"):
        read(mixed("ABSORBANCE", "TRANSMITTANCE"), LAB)
    with pytest.raises(InputError, match="transmittance"):
        read(zipped({"S01.spc": spc(T, X[:1], quantity=128), "S02.spc": spc(T, X[1:2])}), LAB)
    assert "on one scale" in read(mixed("Transmission (%)", "TRANSMITTANCE"), LAB).warnings[0]
    assert not read(mixed("Absorbance", "ABSORBANCE"), LAB).warnings


def test_detectors_that_overlap_are_cut_in_the_middle():
    new = new_curves(sig(X[0], [1100, 1130, 1160, 1190, 1220, 1185, 1210, 1230, 1260, 1280]))
    assert new.usable.curves.t.tolist() == [1100, 1130, 1160, 1190, 1210, 1230, 1260, 1280]
    assert new.usable.curves.x.tolist() == [X[0][:4] + X[0][6:]]
    assert "overlap" in new.warnings[0]


def test_the_checks_of_jcamp():
    lines = jcamp("S01", T, X[0], "AFFN").splitlines()
    lines[-4], lines[-3] = lines[-3], lines[-4]
    with pytest.raises(InputError, match=r"begins at 1180, but .* put it at 1100"):
        new_curves("\n".join(lines))
    out_by_one = jcamp("S01", T, X[0]).replace("\n1180", "\n1200")
    closed_by_zero = jcamp("S01", T, X[0]).replace("##END", "1280@\n##END")
    halved = jcamp("S01", [t / 2 for t in T], X[0], XFACTOR=2, FIRSTX=T[0], LASTX=T[-1])
    for content in (out_by_one, closed_by_zero, halved):
        np.testing.assert_allclose(new_curves(content).usable.curves.x, X[:1])


def test_an_infinite_absorbance_can_be_named_as_a_gap():
    saturated = [X[0][0], np.inf, *X[0][2:]]
    for content in (sed(saturated), spc(T, [saturated]), [T, saturated]):
        assert np.isnan(new_curves(content, missing=["Inf"]).usable.curves.x[0]).nonzero()[0].tolist() == [1]
        with pytest.raises(InputError, match="finite"):
            new_curves(content)


def test_without_its_library_spc_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "spc_io.low_level.spc_raw", None)
    with pytest.raises(InputError, match="needs the extra spc"):
        read(spc(T, X), LAB)


@pytest.mark.parametrize("in_zip", ["NFC", "NFD"])
@pytest.mark.parametrize("in_table", ["NFC", "NFD"])
def test_names_in_utf8_without_the_flag(in_zip, in_table):
    names = [f"Blé {name}" for name in IDS]
    stem = unicodedata.normalize(in_zip, "Blé").encode()
    stand_in = "~" * len(stem)  # zipfile would set the flag for any name but ASCII
    files = {f"{stand_in} {name}.csv": list(zip(T, x, strict=True)) for name, x in zip(IDS, X, strict=True)}
    table = lab(id=[unicodedata.normalize(in_table, name) for name in names], y=Y)
    named = read(zipped(files).replace(stand_in.encode(), stem), table)
    assert_is_the_study(named)
    assert named.ids == names


@settings(max_examples=200)
@given(extension=st.sampled_from(list(INSTRUMENTS)), seed=st.integers(0, 10**9))
def test_damaged_files_of_instruments_are_read_or_refused(extension, seed):
    assert read_or_refused(damaged(INSTRUMENTS[extension](X[0]), seed), LAB)
