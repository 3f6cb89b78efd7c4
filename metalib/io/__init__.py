"""Files in and out: a reader's spreadsheet, and the hand calculation as a workbook."""

from metalib.io.links import download_link
from metalib.io.reader import read_studies
from metalib.io.workbook import write_workbook

__all__ = ["download_link", "read_studies", "write_workbook"]
