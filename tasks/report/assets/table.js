// A table that sorts and pages. A column has a key, a title, a `value` to sort by and a `cell` to show.

const textColumn = (key, title, value, cell = (row) => value(row) ?? "") => ({
  key,
  title,
  value,
  cell,
  text: true,
});
const numberColumn = (key, title, value, format = number) => ({
  key,
  title,
  value,
  cell: (row) => format(value(row)),
});

class Table {
  constructor(columns, sortKey, { pageSize = 20, descending = true, footer = () => "" } = {}) {
    Object.assign(this, { columns, sortKey, pageSize, descending, footer, rows: [], page: 0 });
    this.head = html("tr");
    this.body = html("tbody");
    this.status = html("span", { role: "status" });
    this.back = button("Previous", () => this.turn(-1));
    this.forward = button("Next", () => this.turn(1));
    this.element = html(
      "div",
      {},
      html("div", { class: "scroll" }, html("table", {}, html("thead", {}, this.head), this.body)),
      html("div", { class: "pager" }, this.status, this.back, this.forward),
    );
    this.setColumns(columns);
  }

  setColumns(columns) {
    this.columns = columns;
    const heading = (column) =>
      html(
        "th",
        {
          class: !column.text && "number",
          "data-key": column.key,
          title: column.meaning ?? null,
          scope: "col",
        },
        button(column.title, () => this.sortBy(column)),
      );
    setChildren(this.head, columns.map(heading));
    if (!columns.some((column) => column.key === this.sortKey))
      [this.sortKey, this.descending] = [columns[0].key, false];
    this.setRows(this.rows);
  }

  sortBy(column) {
    this.descending = column.key === this.sortKey ? !this.descending : !column.text;
    this.sortKey = column.key;
    this.setRows(this.rows);
  }

  // Empty cells come last in either direction.
  setRows(rows) {
    const { value, text } = this.columns.find((column) => column.key === this.sortKey);
    const compare = text ? compareText : (a, b) => a - b;
    const sign = this.descending ? -1 : 1;
    const order = (a, b) => (a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b));
    this.rows = rows;
    this.sorted = [...rows].sort((a, b) => order(value(a), value(b)));
    for (const heading of this.head.children) {
      const direction = this.descending ? "descending" : "ascending";
      heading.setAttribute("aria-sort", heading.dataset.key === this.sortKey ? direction : "none");
    }
    this.turn(-this.page);
  }

  turn(pages) {
    this.page += pages;
    const first = this.page * this.pageSize;
    const shown = this.sorted.slice(first, first + this.pageSize);
    const cells = (row) =>
      this.columns.map((column) =>
        html("td", { class: !column.text && "number", "data-key": column.key }, column.cell(row)),
      );
    setChildren(
      this.body,
      shown.map((row) => html("tr", {}, cells(row))),
    );
    const range = `${number(first + 1)}–${number(first + shown.length)} of ${number(this.rows.length)}`;
    this.status.textContent = shown.length ? range + this.footer(this.rows) : "Nothing matches.";
    this.back.disabled = this.page === 0;
    this.forward.disabled = first + this.pageSize >= this.rows.length;
    this.back.hidden = this.forward.hidden = this.rows.length <= this.pageSize;
  }
}

const filterBox = (name, input) =>
  html("input", { type: "search", placeholder: name, "aria-label": name, input });
const choice = (name, options, change) =>
  html(
    "select",
    { "aria-label": name, change },
    options.map(([value, text]) => html("option", { value }, text)),
  );
