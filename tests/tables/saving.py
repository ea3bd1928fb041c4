"""Saves small tables in the ways that people do, and reads a channel back."""

import csv
import io

import numpy as np
import openpyxl

from spanplan.core.common.validation import validate
from spanplan.core.inputs.loggers.readings import read_channel
from spanplan.core.inputs.tables.describe import describe_tables
from spanplan.core.inputs.tables.options import ChannelOptions, TableOptions
from spanplan.core.inputs.tables.table import open_tables


class Collected(list):
    def add(self, values):
        self.extend(values.tolist())


def read(path, channel, load_sign=0, **options):
    options = validate(ChannelOptions, {"channel": channel, **options})
    with open_tables(path, options) as tables:
        return read_channel(tables, options, Collected, lambda fraction, stage: None, load_sign)


def as_text(rows, delimiter=",", decimal=".", newline="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting)
    for row in rows:
        writer.writerow([str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row])
    return text.getvalue()


def as_workbook(**sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    return saved(workbook)


def saved(workbook):
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def synthetic_strains(count, seed=0):
    return np.random.default_rng(seed).normal(20, 90, count).round(2).tolist()


def describe_file(path):
    with open_tables(path, TableOptions()) as tables:
        return describe_tables(tables)
