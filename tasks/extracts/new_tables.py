"""Tables that the first releases did not know, and whose name a folder's own file may have had all along."""

from collections.abc import Iterable
from pathlib import Path

from safetystock.tasks.extracts.formats.opening import open_sheet
from safetystock.tasks.extracts.formats.partitions import partitions_of
from safetystock.tasks.extracts.locate import unopened
from safetystock.tasks.extracts.mapping.headers import Expected, other_names
from safetystock.tasks.extracts.mapping.options import FileOptions
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import bare, plain_header
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.errors import InputError
from safetystock.tasks.support.findings import Finding


def lists_sales(headers: Iterable[str]) -> bool:
    names = set(map(bare, headers))
    customer, supplier = ({name, *other_names(name, "open_orders")} for name in ("customer", "supplier"))
    return names.isdisjoint(supplier) and not names.isdisjoint(customer)


def holds_table(path: Path, name: str, table: Table, expected: Expected, problems: Problems) -> bool:
    """Whether a file that no mapping names has the columns that the table needs. A finding says which."""
    try:
        headers = set(map(plain_header, open_sheet(path, name, FileOptions(), expected, Problems()).headers))
        headers.update(map(plain_header, partitions_of(name)))
        missing = [c.name for c in table.columns if c.required and plain_header(c.name) not in headers]
        reason = f"It has no column {' or '.join(missing)}." if missing else ""
        if table.name == "open_orders" and lists_sales(headers):
            reason = "It names customers, so its orders may be theirs, which belong in `backlog`."
    except InputError as error:
        reason = error.faults[0].message
    except OSError as error:
        reason = unopened(error, name).message
    if reason:
        message = f"The file is not read as the table {table.name}. {reason}"
        remedy = (
            f"If it holds that table, map it under [{table.name}], as `init` proposes. If not, rename it."
        )
        problems.findings.append(Finding("unread_file", message, remedy, file=name))
    else:
        message = f"The file is read as the table {table.name}, which earlier releases did not know."
        problems.findings.append(Finding("new_table", message, file=name))
    return not reason
