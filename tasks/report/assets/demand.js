// Each item's demand, and its history against the bound that the plan is sized for.

const DAY = 86400000;
const historyPlace = html("div", { class: "card", id: "history" });
let historyShown = null;

function startDemand(place) {
  const items = stages.filter((stage) => stage.demand);
  const withHistory = items.filter((stage) => stage.history);
  const itself = (stage) => stage;
  const opener = (stage) =>
    stage.history ? button(stage.stage, () => showHistory(stage, true), { class: "link" }) : stageLink(stage);
  const table = new Table(
    [
      textColumn("stage", "Stage", (stage) => stage.stage, opener),
      ...nameColumns(itself),
      textColumn("source", "From", (stage) =>
        stage.demand.source === "demand" ? "history" : `stated in ${stage.demand.source}`,
      ),
      textColumn("distribution", "Distribution", (stage) => stage.demand.distribution.replace("_", " ")),
      numberColumn("mean", "Mean a day", (stage) => stage.demand.demand_mean),
      numberColumn("std", "Standard deviation", (stage) => stage.demand.demand_std),
      ...(withHistory.length ? historyColumns() : []),
    ],
    "mean",
    { pageSize: 10 },
  );
  const box = filterBox("Filter the items", () => table.setRows(items.filter(matcher(box.value))));
  table.setRows(items);
  const hint = withHistory.length > 1 && html("p", { class: "note" }, "Click an item to draw its history.");
  const leftOut = `This page has room for ${number(withHistory.length)} of ${number(data.whole.histories)} histories. demand_history.parquet has all.`;
  setChildren(
    place,
    !data.whole.histories &&
      html(
        "p",
        { class: "note" },
        "Demand was stated as a mean and a standard deviation, so there is no history to draw.",
      ),
    withHistory.length < data.whole.histories && html("p", { class: "note" }, leftOut),
    withHistory.length > 0 && historyPlace,
    html(
      "div",
      { class: "card flush", id: "demand-table" },
      items.length > 1 && html("div", { class: "toolbar" }, box, hint),
      table.element,
    ),
  );
  historyShown = table.sorted.find((stage) => stage.history);
  if (historyShown) onWidth(historyPlace, () => showHistory(historyShown));
}

const exceeds = (quantity, history) => quantity > history.bound * (1 + 1e-9);
const periodsOver = (history) => history.quantities.filter((quantity) => exceeds(quantity, history)).length;

function historyColumns() {
  const within = ({ history }) => history && 1 - periodsOver(history) / history.quantities.length;
  return [
    numberColumn("target", "Target", (stage) => stage.history?.service_level ?? null, percent),
    numberColumn("within", "Periods within the bound", within, percent),
    textColumn("flags", "Doubts", (stage) => stage.demand.flags?.replaceAll("_", " ") || null),
  ];
}

function showHistory(stage, reveal = false) {
  historyShown = stage;
  const { history, demand } = stage;
  const holder = html("div");
  const tested =
    demand.backtest_coverage !== null &&
    ` A bound fitted without the last ${counted(demand.backtest_periods, history.period)} held in ${percent(demand.backtest_coverage)} of them.`;
  setChildren(
    historyPlace,
    html("h3", {}, stageLink(stage, stageTitle(stage)), `: demand a ${history.period}`),
    holder,
    html(
      "p",
      { class: "legend" },
      legendKey("within", "Demand"),
      legendKey("over", "Above the bound"),
      legendKey("bound", `Bound at ${percent(history.service_level)}: ${number(history.bound)}`),
      legendKey("mean", `Planned mean: ${number(demand.demand_mean * history.period_days)}`),
    ),
    html(
      "p",
      { class: "reading" },
      `Demand was above the bound in ${number(periodsOver(history))} of ${counted(history.quantities.length, history.period)}.`,
      demand.source !== "demand" && ` The plan uses the demand stated in ${demand.source}, not this history.`,
      tested,
    ),
  );
  holder.append(historyChart(stage, holder.clientWidth));
  if (reveal) historyPlace.scrollIntoView({ block: "nearest" });
}

function historyChart({ history, demand }, width) {
  let offset = 0;
  const offsets = history.gaps.map((gap) => (offset += gap));
  const xMost = offset + history.period_days;
  const dateAt = (days) => new Date(Date.parse(history.first_date) + days * DAY).toISOString().slice(0, 10);
  const tickCount = Math.min(offsets.length, Math.max(2, Math.floor(width / 150)));
  const tickOffsets = Array.from(
    { length: tickCount },
    (_, i) => offsets[Math.floor(((i + 0.3) * offsets.length) / tickCount)],
  );
  const mean = demand.demand_mean * history.period_days;
  const levels = [...history.quantities, history.bound, mean].sort((a, b) => a - b);
  // Steady demand would be a wall of equal bars. Dots do not need an axis that starts at zero.
  const steady = levels[0] > 0.6 * levels.at(-1);
  const { picture, x, y } = chartFrame({
    width,
    height: 240,
    xMost,
    yLeast: steady ? levels[0] : 0,
    yMost: levels.at(-1),
    xTicks: tickOffsets.map((at) => [
      at + history.period_days / 2,
      dateAt(at).slice(0, history.period === "month" ? 7 : 10),
    ]),
    label: "Demand history against its bound",
  });
  const slot = x(history.period_days) - x(0);
  const mark = (quantity, i) => {
    const kind = { class: exceeds(quantity, history) ? "over" : "within" };
    const title = svg("title", {}, `${dateAt(offsets[i])}: ${number(quantity)}`);
    if (steady)
      return svg(
        "circle",
        { ...kind, cx: x(offsets[i]) + slot / 2, cy: y(quantity), r: slot > 8 ? 4 : 2.2 },
        title,
      );
    const box = {
      x: x(offsets[i]) + slot * 0.1,
      width: Math.max(1, slot * 0.8),
      y: y(quantity),
      height: y(0) - y(quantity),
    };
    return quantity > 0 && svg("rect", { ...kind, ...box }, title);
  };
  const level = (kind, value) =>
    svg("line", { class: kind, x1: x(0), x2: x(xMost), y1: y(value), y2: y(value) });
  picture.append(
    svg("g", {}, history.quantities.map(mark), level("mean", mean), level("bound", history.bound)),
  );
  return picture;
}
