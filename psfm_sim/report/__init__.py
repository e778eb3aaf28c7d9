"""What people read: tables, charts, the HTML report and the workbook."""
