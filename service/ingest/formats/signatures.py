"""Refuses formats that are known by their first bytes but are not read, with advice on how to export them."""

import re

from flirti_engine.errors import InputError

_AS_SPECTRA = "Export the spectra as JCAMP-DX or CSV{}, and send a zip of those files"
_AS_TABLE = "Save the table as CSV or xlsx"
_KNOWN = (
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file, which is HDF5", "Save it again with the option -v7"),
    (rb"\x89HDF\r\n", "HDF5 or NetCDF-4", "Save its arrays as npz, mat or CSV"),
    (rb"CDF[\x01\x02\x05]", "NetCDF", "Save its arrays as npz, mat or CSV"),
    (rb"PAR1[\x00-\x1f]", "Parquet", "Save the table as CSV, in pandas with to_csv"),
    (rb"ARROW1\0|FEA1", "Arrow or Feather", "Save the table as CSV, in pandas with to_csv"),
    (rb"%PDF-", "a PDF document", "Export the numbers themselves as CSV or xlsx"),
    (rb"Spectral (Data|Exte) File", "a Thermo OMNIC file", _AS_SPECTRA.format(" from OMNIC")),
    (rb"PEPE2D", "a PerkinElmer SP file", _AS_SPECTRA.format("")),
    (rb"WDF1", "a Renishaw WDF file", _AS_SPECTRA.format(" from WiRE")),
    (rb"(ASD|as[2-9d]).{0,160}\0\0\0\0", "an ASD file", _AS_SPECTRA.format(" from ViewSpec")),
    (rb"\$FL[23]", "an SPSS file", _AS_TABLE),
    (rb"<stata_dta>", "a Stata file", _AS_TABLE),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _AS_TABLE),
    (rb"SQLite format 3", "a SQLite database", _AS_TABLE),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", "Save its arrays as npz or CSV"),
    (rb"7z\xbc\xaf", "a 7z archive", "Send a zip"),
    (rb"Rar!\x1a", "a RAR archive", "Send a zip"),
    (rb".{257}ustar[\0 ]", "a tar archive", "Send a zip"),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Use gzip"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", "Export the numbers as CSV or xlsx"),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|(?i:html))", "XML or HTML", _AS_TABLE),
    (rb".[LM].{0,30}\0\0\0", "an old kind of Galactic (GRAMS) SPC file", _AS_SPECTRA.format("")),
)
_ZIPPED = {
    "content.xml": "an OpenDocument file other than a spreadsheet",
    "word/document.xml": "a Word document",
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
    "Index/Document.iwa": "an Apple Numbers file",
}


def refuse_known(start: bytes) -> None:
    for mark, name, advice in _KNOWN:
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"The file is {name}, and is not read. {advice}")


def refuse_known_archive(paths: set[str]) -> None:
    for path, name in _ZIPPED.items():
        if path in paths:
            raise InputError(f"The file is {name}, and is not read. {_AS_TABLE}")
