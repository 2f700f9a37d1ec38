"""The files of a zip that one instrument wrote are read alike, and an odd one among them by itself."""

import numpy as np
import pytest

from flirti_engine import InputError
from service.ingest import inventory
from tests.service.ingest.study import IDS, T, X, Y, assert_is_the_study, lab, zipped
from tests.service.ingest.tables import read, text

LAB = lab(id=IDS, y=Y)


def spectra(titles=("nm", "absorbance")):
    return {
        f"{name}.txt": [["Sample", name], titles, *map(list, zip(T, x, strict=True))]
        for name, x in zip(IDS, X, strict=True)
    }


@pytest.mark.parametrize(
    "dialect", [{}, {"separator": ";", "decimal": ",", "end": "\r\n"}, {"separator": "\t"}]
)
def test_the_layout_is_guessed_once(dialect, monkeypatch):
    guessed, guess = [], inventory.only_spectrum
    monkeypatch.setattr(inventory, "only_spectrum", lambda *given: guessed.append(given) or guess(*given))
    files = {name: text([*rows, ["End of data"]], **dialect) for name, rows in spectra().items()}
    assert_is_the_study(read(zipped(files), LAB))
    assert len(guessed) == 1


def test_an_odd_file_is_not_read_like_the_others():
    files = spectra()
    files["S03.txt"] = text(files["S03.txt"], ";", decimal=",")
    files["S04.txt"] = [["nm", "dark", "absorbance"], *([t, 0.5, x] for t, x in zip(T, X[3], strict=True))]
    files["S05.txt"][4][1], files["S06.txt"][-1][1], files["S07.txt"][2][1] = "NA", "", -999
    x = np.array(X)
    x[4, 2] = x[5, -1] = x[6, 0] = np.nan
    assert_is_the_study(read(zipped(files), LAB, missing=["-999"]), x=x)

    files = spectra(["wavelength (nm)", "absorbance"])
    files["S09.txt"][1] = ["wavelength (um)", "absorbance"]
    with pytest.raises(InputError, match="'S09' has its points in 'um'"):
        read(zipped(files), LAB)
