"""The contents of synthetic files of losses."""

import io

import openpyxl


def workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def dates(*cells):
    return "Date;Loss\n" + "".join(f"{cell};1\n" for cell in cells)
