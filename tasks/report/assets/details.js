// The panel beside the drawing: one stage's numbers and its paths.

const LISTED_STAGES = 6;

function stageDetails(stage, focus) {
  const figure = (name, key, format = number) => [name, format(stage[key]), key];
  const amount = (value) => `${number(value)}${stage.unit ? ` ${stage.unit}` : ""}`;
  const products = [...reach(stage, "parents")].filter((other) => other.demand && other !== stage);
  return [
    html("h3", {}, stage.stage),
    html("p", { class: "note" }, [stage.name, `${stage.role} stage`].filter(Boolean).join(" · ")),
    html("p", { class: stage.stocked ? "verdict stocked" : "verdict" }, reason(stage)),
    warningList(stage.warnings),
    html(
      "p",
      { class: "actions" },
      button("Its paths only", () => focus("paths", stage)),
      button("Neighbours", () => focus("neighbours", stage)),
      data.totals && stagesOfItem.get(stage.item).length > 1 && button("All its sites", () => focus("item", stage)),
      stage.history && html("a", { href: "#demand", click: () => showHistory(stage) }, "Demand history"),
      stage.targets && byId("targets") && html("a", { href: "#ahead", click: () => showTargets(stage) }, "Ahead"),
    ),
    facts([
      figure("Holding cost a year", "holding_cost"),
      figure("Safety stock", "safety_stock", amount),
      stage.current_safety_stock !== null && figure("Safety stock today", "current_safety_stock", amount),
      stage.early_arrival_stock > 0 && figure("Early arrivals", "early_arrival_stock", amount),
      figure("Base stock", "base_stock", amount),
      figure("Reorder point", "reorder_point", amount),
      figure("Demand a day", "pooled_demand_mean", amount),
      figure("Its standard deviation", "pooled_demand_std", amount),
      stage.heldOut && ["Held on unseen history", percent(stage.heldOut.achieved)],
      figure("Value of a unit", "cumulative_cost"),
    ]),
    stage.position && positionFacts(stage.position, amount),
    html("h4", {}, "Time"),
    facts([
      figure("Waits for components", "inbound_service_time", days),
      figure("Lead time", "lead_time", days),
      stage.lead_time_std > 0 && figure("Its standard deviation", "lead_time_std", days),
      stage.review_period !== 1 && figure("Review period", "review_period", days),
      figure("Service time", "service_time", days),
      stage.max_service_time !== null && figure("Longest service time", "max_service_time", days),
      figure("Net replenishment time", "net_replenishment_time", days),
    ]),
    stage.sources.length > 1 && [
      html("h4", {}, "Sources"),
      facts(stage.sources.map((way) => [way.label, way.share ? percent(way.share) : "in reserve"])),
    ],
    stageList("Components", componentLines(stage), stage.component_count),
    stageList(
      "Used in",
      stage.parents.map((arc) => [arc.stage, `takes ${number(arc.quantity)}`]),
      stage.parent_count,
    ),
    stageList(
      "Products served",
      products.map((product) => [product, `${number(product.demand.demand_mean)} a day`]),
    ),
    html(
      "p",
      { class: "note" },
      `Cost from ${stage.cost_source}, lead time from ${stage.lead_time_source}. `,
      stage.forecast?.forecast_source === "exploded" && "Sized from the history of all its products together. ",
      html("code", {}, "safetystock explain"),
      " gives the formula and the source rows.",
    ),
  ];
}

function positionFacts(position, amount) {
  const figure = (name, key) => [name, amount(position[key]), key];
  return [
    html("h4", {}, "Stock now"),
    facts([
      figure("On hand", "on_hand"),
      figure("On order", "on_order"),
      figure("Committed", "committed"),
      figure("Position", "inventory_position"),
      figure("To order", "proposed"),
      position.stockout_date && ["Runs out", position.stockout_date],
      position.doubt && ["In doubt", html("code", {}, position.doubt)],
    ]),
  ];
}

function reason(stage) {
  if (stage.stocked && !stage.safety_stock) return "Holds no safety stock yet, but will in later periods.";
  if (stage.stocked) {
    const covered =
      stage.net_replenishment_time > 0
        ? `, for a net replenishment time of ${days(stage.net_replenishment_time)}`
        : "";
    return `Holds ${number(stage.safety_stock)} ${stage.unit ?? "units"} of safety stock${covered}.`;
  }
  if (!stage.hold_stock) return "Holds no safety stock: it may not.";
  if (!stage.pooled_demand_mean && !stage.pooled_demand_std)
    return "Holds no safety stock: no demand reaches it.";
  if (stage.net_replenishment_time > 0)
    return "Holds no safety stock: its demand bound is no higher than the mean.";
  return `Holds no safety stock: it can replenish within the ${days(stage.service_time)} that it quotes.`;
}

function warningList(warnings) {
  if (!warnings.length) return null;
  const count = warnings[0].of;
  return html(
    "details",
    { class: "notice" },
    html("summary", {}, counted(count, "warning")),
    warnings.map((warning) => html("p", {}, warning.message.replace(/`([a-z_.]+)`/g, "$1"))),
    count > warnings.length && html("p", {}, "plan.xlsx has the others."),
  );
}

// The slowest first, since that one sets the stage's wait.
function componentLines(stage) {
  return [...stage.components]
    .sort((a, b) => b.stage.service_time - a.stage.service_time)
    .map((arc) => [arc.stage, `× ${number(arc.quantity)}, quotes ${days(arc.stage.service_time)}`]);
}

function stageList(title, lines, count = lines.length) {
  if (!count) return null;
  const items = (some) =>
    some.map(([stage, text]) =>
      html("li", { title: stageTitle(stage) }, stageLink(stage), html("span", {}, text)),
    );
  const list = html("ul", { class: "brief" }, items(lines.slice(0, LISTED_STAGES)));
  const showRest = (event) => {
    event.target.remove();
    setChildren(list, items(lines)).children[LISTED_STAGES].firstChild.focus();
  };
  return [
    html("h4", {}, `${title} (${number(count)})`),
    list,
    lines.length > LISTED_STAGES &&
      button(`${number(lines.length - LISTED_STAGES)} more`, showRest, { class: "link" }),
    count > lines.length &&
      html("p", { class: "note" }, `${number(count - lines.length)} left out of this page.`),
  ];
}

function overviewDetails(shown) {
  const stocked = costliestFirst.filter((stage) => stage.stocked && shown.has(stage));
  const line = (stage) =>
    html(
      "li",
      {},
      html("span", {}, stageLink(stage), " ", html("small", {}, stage.name)),
      html("span", {}, number(stage.holding_cost)),
    );
  return [
    html("h3", {}, "Stock in this drawing"),
    html("p", { class: "note" }, "Click a stage for its numbers and its paths."),
    stocked.length > 0 && html("h4", {}, "Holding cost a year"),
    html("ul", { class: "brief" }, stocked.slice(0, 12).map(line)),
    stocked.length > 12 && html("p", { class: "note" }, `and ${number(stocked.length - 12)} more`),
    stocked.some((stage) => stage.parents.some((arc) => !shown.has(arc.stage))) &&
      html("p", { class: "note" }, "A shared part's cost is for all its products, drawn or not."),
    !stocked.length && html("p", {}, "None of these stages holds safety stock."),
  ];
}
