"""Writes the workbooks that FileKindTests reads. It needs openpyxl."""
import datetime

import openpyxl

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
