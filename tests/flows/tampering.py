"""Changing a stored run after the event."""

import hashlib

import pyarrow as pa
import pyarrow.parquet as pq


def alter(path, column=None, value=None):
    table = pq.read_table(path)
    plain = (f.name for f in table.schema if f.type in (pa.string(), pa.float64()) and not f.nullable)
    if not len(table) or (column := column or next(plain, None)) is None:
        pq.write_table(table.rename_columns([f"{name}x" for name in table.column_names]), path)
        return
    cells = table[column].to_pylist()
    cells[0] = value if value is not None else cells[0] + ("x" if isinstance(cells[0], str) else 1)
    field = table.schema.field(column)
    pq.write_table(
        table.set_column(table.schema.get_field_index(column), field, pa.array(cells, field.type)), path
    )


def forge(folder, name, old):
    """Cover an alteration up: put the file's new hash in the manifest, and seal that again."""
    reseal(folder, digest(old), digest((folder / name).read_bytes()))


def reseal(folder, old, new):
    manifest = folder / "manifest.json"
    assert old in manifest.read_text()
    manifest.write_text(manifest.read_text().replace(old, new))
    (folder / "manifest.sha256").write_text(digest(manifest.read_bytes()))


def digest(content):
    return hashlib.sha256(content).hexdigest()
