// The plan as a table.

const stageColumn = (stageOf) =>
  textColumn(
    "stage",
    "Stage",
    (row) => stageOf(row).stage,
    (row) => stageLink(stageOf(row)),
  );
const nameColumns = (stageOf) =>
  stages.some((stage) => stage.name) ? [textColumn("name", "Name", (row) => stageOf(row).name)] : [];

const PLAN_VIEWS = {
  Overview: {
    safety_stock: "Safety stock",
    current_safety_stock: "Safety stock today",
    safety_stock_value: "Value of safety stock",
    base_stock: "Base stock",
    lead_time: "Lead time, days",
    service_time: "Service time, days",
    net_replenishment_time: "Covers, days",
  },
  "Times, in days": {
    max_replenishment_time: "Longest chain",
    inbound_service_time: "Waits for components",
    lead_time: "Lead time",
    service_time: "Service time",
    max_service_time: "Longest service time",
    net_replenishment_time: "Covers",
    order_delay: "Delays orders",
  },
  Ordering: {
    pooled_demand_mean: "Demand a day",
    pooled_demand_std: "Its standard deviation",
    safety_stock: "Safety stock",
    safety_stock_days: "In days of demand",
    reorder_point: "Reorder point",
    order_up_to_level: "Order up to",
  },
  "Value of all stock": {
    cumulative_cost: "One unit",
    safety_stock_value: "Safety stock",
    cycle_stock_value: "Cycle stock",
    pipeline_stock_value: "Pipeline stock",
    early_arrival_stock_value: "Early arrivals",
  },
};

function planColumns(view) {
  const itself = (stage) => stage;
  const figures = Object.entries({ holding_cost: "Holding cost a year", ...PLAN_VIEWS[view] })
    .filter(([key]) => stages.some((stage) => stage[key] !== null))
    .map(([key, title]) => ({
      ...numberColumn(key, title, (stage) => stage[key], /_time$|_delay$/.test(key) ? time : number),
      meaning: `${key}: ${data.meanings[key]}`,
    }));
  const unit = stages.some((stage) => stage.unit) ? [textColumn("unit", "Unit", (stage) => stage.unit)] : [];
  const segment = data.segments ? [textColumn("segment", "Segment", (stage) => stage.segment)] : [];
  return [stageColumn(itself), ...nameColumns(itself), ...segment, ...unit, ...figures];
}

// Returns the function that shows one site.
function startPlan(place) {
  const total = (rows) => rows.reduce((sum, stage) => sum + stage.holding_cost, 0);
  const table = new Table(planColumns("Overview"), "holding_cost", {
    footer: (rows) => ` · together ${number(total(rows))} a year`,
  });
  const kinds = {
    all: ["All stages", () => true],
    stocked: ["Holding safety stock", (stage) => stage.stocked],
    stockless: ["Holding none", (stage) => !stage.stocked],
    demand: ["With independent demand", (stage) => stage.demand],
    supplying: ["Supplying", (stage) => stage.role === "supplying"],
    warned: ["With a warning", (stage) => stage.warnings.length],
  };
  const atSite = (stage) => !site.value || stage.site === site.value;
  const filter = () => table.setRows(stages.filter(matcher(box.value)).filter(kinds[kind.value][1]).filter(atSite));
  const sites = (data.totals?.site.site ?? []).filter(Boolean).sort(compareText);
  const site = choice("Which site", [["", "All sites"], ...sites.map((name) => [name, name])], filter);
  const box = filterBox("Filter the plan", filter);
  const kind = choice(
    "Which stages",
    Object.entries(kinds).map(([value, [text]]) => [value, text]),
    filter,
  );
  const view = choice(
    "Which columns",
    Object.keys(PLAN_VIEWS).map((name) => [name, name]),
    () => table.setColumns(planColumns(view.value)),
  );
  setChildren(place, html("div", { class: "toolbar" }, box, data.totals && site, kind, view), table.element);
  filter();
  return (name) => ((site.value = name), filter());
}
