// Each item's demand, and its history against the bound that the plan is sized for.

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
        isForecast(stage)
          ? stage.accuracy
            ? "your forecast"
            : "forecast"
          : stage.demand.source === "demand"
            ? "history"
            : `stated in ${stage.demand.source}`,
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
        "Demand was stated or given as a forecast, so there is no history to draw.",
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

const isOverall = (stage) => ["overall_fill_rate", "stock_budget", "shortage_cost"].includes(stage.target_from);
const isForecast = (stage) => stage.demand.demand_model === "adaptive";

function historyColumns() {
  const doubts = (stage) => (isForecast(stage) ? null : stage.demand.flags?.replaceAll("_", " ") || null);
  return [
    numberColumn("target", "Target", (stage) => (isOverall(stage) ? null : (stage.history?.service_level ?? null)), percent),
    numberColumn("within", "Held on unseen history", (stage) => stage.heldOut?.achieved ?? null, percent),
    textColumn("flags", "Doubts", doubts),
  ];
}

function showHistory(stage, reveal = false) {
  historyShown = stage;
  const holder = html("div");
  const [legend, reading] = (isForecast(stage) ? forecastWords : steadyWords)(stage);
  const { heldOut } = stage;
  const marks = marksOf(stage.history);
  const tried = heldOut?.measure === "fill_rate" ? "the units in " : "";
  setChildren(
    historyPlace,
    html("h3", {}, stageLink(stage, stageTitle(stage)), `: demand a ${stage.history.period}`),
    holder,
    html("p", { class: "legend" }, legendKey("within", "Demand"), legend),
    html(
      "p",
      { class: "reading" },
      reading,
      heldOut &&
        ` On history that it had not seen, its bound over ${days(heldOut.days)} covered ${percent(heldOut.achieved)} of ${tried}${counted(heldOut.windows, "window")}.`,
    ),
    markList(marks),
  );
  holder.append(...historyChart(stage, marks, holder.clientWidth));
  if (reveal) historyPlace.scrollIntoView({ block: "nearest" });
}

function steadyWords({ history, demand }) {
  const over = history.quantities.filter((quantity) => exceeds(quantity, history)).length;
  return [
    [
      legendKey("over", "Above the bound"),
      legendKey("bound", `Bound at ${percent(history.service_level)}: ${number(history.bound)}`),
      legendKey("mean", `Planned mean: ${number(demand.demand_mean * history.period_days)}`),
    ],
    [
      `Demand was above the bound in ${number(over)} of ${counted(history.quantities.length, history.period)}.`,
      demand.source !== "demand" && ` The plan uses the demand stated in ${demand.source}, not this history.`,
    ],
  ];
}

function forecastWords({ history, forecast }) {
  const [next] = history.coming;
  const others = forecast?.similar_series - 1;
  return [
    [
      legendKey("forecast", "Forecast"),
      history.coming_baseline.length > 0 && legendKey("baseline", "Without events"),
      legendKey("band", "± its error today"),
      legendKey("bound", `Bound at ${percent(history.service_level)}: ${number(history.bound)}`),
    ],
    [
      `The forecast for the ${history.period} from ${data.asOf} is ${number(next)} ± ${number(errorOf(next, history))}.`,
      forecast?.measured_from &&
        ` Errors were measured from ${forecast.measured_from} to ${forecast.measured_to}, on this history${others ? ` and ${number(others)} similar` : " alone"}.`,
    ],
  ];
}
