// The plan's sums for each site and each item.

function startTotals(showSite, drawItem) {
  const link = (href, text, click) => html("a", { href, click }, text);
  const sums = (titles) =>
    Object.entries(titles).map(([key, title]) => numberColumn(key, title, (row) => row[key]));
  const money = { safety_stock_value: "Value of safety stock", holding_cost: "Holding cost a year" };
  const site = (row) => (row.site === null ? "No site" : link("#plan", row.site, () => showSite(row.site)));
  const item = (row) => [link("#network", row.item, () => drawItem(row.item)), " ", html("small", {}, row.name)];
  for (const [by, title, cell, figures] of [
    ["site", "Site", site, { stocked_stages: "Stages with stock", ...money }],
    ["item", "Item", item, { safety_stock: "Safety stock", ...money }],
  ]) {
    const table = new Table([textColumn(by, title, (row) => row[by], cell), ...sums(figures)], "holding_cost", {
      pageSize: 15,
    });
    table.setRows(rowsOf(data.totals[by]));
    setChildren(byId(`${by}-totals`), table.element);
  }
}
