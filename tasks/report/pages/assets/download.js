// A table's rows as a CSV file.

// What a spreadsheet would run, guarded as plan_csv.py does.
const FORMULA = /^'*(?: *[=+\-@]|[\t\r\n])/;
const BYTE_ORDER_MARK = "\ufeff"; // without it, Excel misreads accents

const csvText = (text) => `"${text.replace(FORMULA, "'$&").replaceAll('"', '""')}"`;

function csvCell(values, at) {
  const value = values[at];
  if (typeof value !== "number") return value === null ? "" : csvText(value);
  return String(Number((values.isShort ? Number(value.toPrecision(7)) : value).toFixed(6)));
}

// `columns` are pairs of a title and its values, and `rows` the places to take from them.
function download(name, columns, rows) {
  const header = columns.map(([title]) => csvText(title));
  const lines = [header, ...rows.map((at) => columns.map(([, values]) => csvCell(values, at)))];
  const text = BYTE_ORDER_MARK + lines.map((cells) => `${cells.join(",")}\r\n`).join("");
  const url = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link(url, "", { download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}
