// One item's page: its stages at all sites, from the source down to the shelves.

async function itemPage(item) {
  const [positions] = await Promise.all([frameOf("positions"), loadStages()]);
  const own = stagesOfItem(item);
  if (!own.length)
    return html("section", {}, html("h2", {}, item), html("p", {}, "This page has no such item."));
  const depth = (stage) => [...reach(stage, "components")].filter((other) => other.item === item).length;
  const keys = [
    "stage",
    "site",
    "pooled_demand_mean",
    "net_replenishment_time",
    "safety_stock",
    "reorder_point",
    "fill_rate",
    "holding_cost",
  ];
  const rows = own.map((stage) => {
    const { on_hand, on_order, proposed, stockout_date } = positions.where("stage", stage.stage)[0] ?? {};
    const from = stage.components.filter((arc) => arc.stage.item === item && arc.stage.site !== stage.site);
    return {
      ...Object.fromEntries(keys.map((key) => [key, stage[key]])),
      from: from.map((arc) => arc.stage.site).join(", ") || null,
      depth: depth(stage),
      on_hand,
      on_order,
      proposed,
      stockout_date,
    };
  });
  rows.sort((a, b) => a.depth - b.depth || compareText(a.stage, b.stage));
  const columns = [
    column("stage", "Stage", "stage"),
    column("pooled_demand_mean", "Demand a day"),
    column("net_replenishment_time", "Covers, days"),
    column("safety_stock", "Safety stock"),
    column("reorder_point", "Reorder point"),
    column("on_hand", "On hand"),
    column("on_order", "On order"),
    column("proposed", "To order"),
    column("stockout_date", "Runs out", "text", { alarm: "stockout_date" }),
    column("fill_rate", "Fill rate", "share"),
    column("holding_cost", "Holding cost a year"),
    column("from", "Supplied from", "name"),
    column("site", "Site", "site"),
  ];
  const sum = (key) => own.reduce((total, stage) => total + stage[key], 0);
  const drawing = link(addressOf("network", { show: "item", around: own[0].stage }), "In the network");
  return html(
    "section",
    {},
    html(
      "div",
      { class: "heading" },
      html("h2", {}, item),
      html("span", {}, own[0].name),
      html("p", { class: "actions" }, drawing),
    ),
    html(
      "p",
      { class: "verdict" },
      `Holds ${amountOf(own[0], sum("safety_stock"))} of safety stock now, at ${number(own.filter((stage) => stage.safety_stock > 0).length)} of its ${counted(own.length, "stage")}. Holding it costs ${number(sum("holding_cost"))} a year.`,
    ),
    html("div", { class: "card flush" }, tableOf("item", "The item at its sites", columns, rows)),
  );
}
