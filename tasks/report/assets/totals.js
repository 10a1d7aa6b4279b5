// The plan's sums for each site, item and segment.

const OUTCOMES = { on_hand_value: "Value on hand", turns: "Turns a year", fill_rate: "Fill rate" };
const STOCK_VALUES = {
  safety_stock_value: "Value of safety stock",
  cycle_stock_value: "Of cycle stock",
  pipeline_stock_value: "In the pipeline",
  holding_cost: "Holding cost a year",
};

function showTotals(by, title, totals, cell, first) {
  const rows = rowsOf(totals);
  const figures = Object.entries({ ...first, ...STOCK_VALUES, ...OUTCOMES })
    .filter(([key]) => rows.some((row) => row[key] !== null))
    .map(([key, name]) => numberColumn(key, name, (row) => row[key], key === "fill_rate" ? percent : number));
  const table = new Table([textColumn(by, title, (row) => row[by], cell), ...figures], "holding_cost", {
    pageSize: 15,
  });
  table.setRows(rows);
  setChildren(byId(`${by}-totals`), table.element);
}

function startTotals(showSite, drawItem) {
  const link = (href, text, click) => html("a", { href, click }, text);
  const site = (row) => (row.site === null ? "No site" : link("#plan", row.site, () => showSite(row.site)));
  const item = (row) => [link("#network", row.item, () => drawItem(row.item)), " ", html("small", {}, row.name)];
  showTotals("site", "Site", data.totals.site, site, { stocked_stages: "Stages with stock" });
  showTotals("item", "Item", data.totals.item, item, { safety_stock: "Safety stock" });
}

function startSegments() {
  showTotals("segment", "Segment", data.segments, (row) => row.segment ?? "No segment", { stages: "Stages" });
}
