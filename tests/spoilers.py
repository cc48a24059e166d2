"""A table as people really save it. Each form takes a DataFrame, and gives a file's bytes."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import pandas as pd
import xlwt


def written(method, table, **options):
    getattr(table, method)(file := io.BytesIO(), **options)
    return file.getvalue()


def csv(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("data", content)
    return file.getvalue()


def numbers(table, write, sep=",", blank=""):
    """With each float written by a function."""
    floats = table.select_dtypes(float).map(write, na_action="ignore")
    return csv(table.assign(**floats), sep=sep, na_rep=blank)


def continental(text):
    return text.translate(str.maketrans(",.", ".,"))


def dates(table, write):
    found = table.select_dtypes("datetime").map(write)
    return csv(table.assign(**found))


def old_excel(table):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    day = xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for i, row in enumerate([table.columns, *table.astype(object).to_numpy()]):
        for j, value in enumerate(row):
            if pd.notna(value):
                sheet.write(i, j, value, *[day] * isinstance(value, pd.Timestamp))
    book.save(file := io.BytesIO())
    return file.getvalue()


def among_notes(table):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        pd.DataFrame({"About": ["Made in 2024", "By nobody"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        table.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
        book.sheets["Data"]["B1"] = "A title"
        book.sheets["Data"].cell(len(table) + 6, 2, "Source: simulated")
    return file.getvalue()


_FORMS = {
    "clean": csv,
    "tabs": lambda t: csv(t, sep="\t"),
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16": lambda t: csv(t, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: csv(t).encode("utf-16-be"),
    "code page": lambda t: csv(t).encode("cp1252"),
    "Windows lines": lambda t: csv(t).replace("\n", "\r\n"),
    "all quoted": lambda t: csv(t, quoting=1),
    "Excel's sep line": lambda t: "sep=;\n" + csv(t, sep=";"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "thousands commas": lambda t: numbers(t, "{:,.4f}".format),
    "thousands points": lambda t: numbers(t, lambda x: continental(f"{x:,.4f}"), ";"),
    "thousands spaces": lambda t: numbers(
        t, lambda x: continental(f"{x:,.4f}").replace(".", "\u202f"), ";"
    ),
    "percent signs": lambda t: numbers(t, "{} %".format),
    "accountants' negatives": lambda t: numbers(t, lambda x: f"({-x})" if x < 0 else x),
    "typographic minus": lambda t: numbers(t, lambda x: str(x).replace("-", "−")),
    "title and notes": lambda t: (
        f"Table 1: spreads, 1987\nSource:,none\n\n{csv(t)}\nNote: simulated, all of it\n"
    ),
    "padded title": lambda t: "A title" + "," * (t.shape[1] - 1) + "\n" + csv(t),
    "blank rows": lambda t: csv(t).replace("\n", "\n\n , \n"),
    "stray spaces": lambda t: re.sub("[,\n]", r" \g<0> ", csv(t)),
    "trailing commas": lambda t: csv(t).replace("\n", ",\n"),
    "header repeated": lambda t: csv(t[:3]) + csv(t[3:]),
    **{f"missing as {m}": lambda t, m=m: csv(t, na_rep=m) for m in ["na", "#N/A", "."]},
    "30-Jun-1961": lambda t: csv(t, date_format="%d-%b-%Y"),
    "6/30/1961": lambda t: dates(t, lambda d: f"{d.month}/{d.day}/{d.year}"),
    "30.06.1961": lambda t: csv(t, date_format="%d.%m.%Y"),
    "1961M06": lambda t: csv(t, date_format="%YM%m"),
    "Jun 1961": lambda t: csv(t, date_format="%b %Y"),
    "196106": lambda t: csv(t, date_format="%Y%m"),
    "gzip": lambda t: gzip.compress(csv(t).encode()),
    "bzip2": lambda t: bz2.compress(csv(t).encode()),
    "xz": lambda t: lzma.compress(csv(t).encode()),
    "zip": lambda t: zipped(csv(t)),
    "xlsx": lambda t: written("to_excel", t, index=False),
    "xlsx among notes": among_notes,
    "xlsx in a zip": lambda t: zipped(written("to_excel", t, index=False)),
    "xls": old_excel,
    "Stata": lambda t: written("to_stata", t, write_index=False, version=118),
    "Parquet": lambda t: written("to_parquet", t),
}
FORMS = list(_FORMS)


def saved(table, form):
    content = _FORMS[form](table)
    return io.BytesIO(content.encode() if isinstance(content, str) else content)
