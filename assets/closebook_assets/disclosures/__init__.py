"""The balance sheet, the report and the workbook."""
