"""Small data, and writers of workbooks from lists of rows."""

import io
import zipfile

import progbayes as pb

PROGRESSIVE = pb.LifeData([0.5, 1.25, 3], [0, 2, 4])
ORDINARY = pb.LifeData.from_status([1, 2, 3], [1, 0, 1])


def saved(save):
    save(stream := io.BytesIO())
    return stream.getvalue()


def xlsx(sheets, change=lambda book: None):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    return saved(book.save)


def xls(sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, value)
    return saved(book.save)


def ods(sheets):
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [None]:
                if isinstance(value, str):
                    cell = table.TableCell(valuetype="string")
                    cell.addElement(text.P(text=value))
                else:
                    number = {} if value is None else {"valuetype": "float", "value": value}
                    cell = table.TableCell(**number)
                line.addElement(cell)
    return saved(book.write)


def rezipped(raw, old, new):
    """A compressed workbook with some bytes replaced."""
    stream, changed = io.BytesIO(), False
    with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(stream, "w") as target:
        for member in source.infolist():
            content = source.read(member)
            changed = changed or old in content
            target.writestr(member, content.replace(old, new))
    assert changed
    return stream.getvalue()
