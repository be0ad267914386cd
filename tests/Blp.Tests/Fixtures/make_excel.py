"""Writes the workbooks that FileKindTests reads. It needs openpyxl and XlsxWriter."""
import datetime

import openpyxl
import xlsxwriter

book = openpyxl.Workbook()
book.active.title = "Notes"
book.active.append(["Made for the tests."])
sheet = book.create_sheet("Sales")
for row in [
    ["Weekly sales"],
    [],
    [" Week ", "product", "price", "share"],
    [datetime.date(2020, 1, 6), "007", 1.234, 0.125],
    [],
    [datetime.date(2020, 1, 6), "7", "2,5", "#N/A"],
]:
    sheet.append(row)
book.save("one-table.xlsx")
other = book.create_sheet("Agents")
other.append(["weights", "nodes0", "income"])
other.append([1, 0.5, 3])
book.save("two-tables.xlsx")

book = openpyxl.Workbook()
sheet = book.active
for row in [["Sales"], ["market", "product", "price", "note"], ["A", 1, "=1+1", "x"], [None, 2, 3, None], ["B", 1, "=2+2", "y"], [None, 2, 5, None], [None, 3, 6, "z"]]:
    sheet.append(row)
for cells in ["A1:D1", "A3:A4", "A5:A6"]:
    sheet.merge_cells(cells)
book.save("merged.xlsx")

for name, values in [("uncalculated.xlsx", [0, 0]), ("calculated.xlsx", [0, 4])]:
    with xlsxwriter.Workbook(name) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["market", "product", "price"])
        for row, value in enumerate(values, 1):
            sheet.write_row(row, 0, ["A", row])
            sheet.write_formula(row, 2, f"=4*(B{row + 1}-1)", None, value)
