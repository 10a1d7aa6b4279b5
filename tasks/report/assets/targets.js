// One stage's forecast and levels in each period ahead.

let showTargets = null;

function startTargets(place) {
  const drawn = data.targets.stage.map((at) => stages[at]);
  if (!drawn.length) return place.remove();
  const choice = html(
    "select",
    { "aria-label": "The stage to draw", change: () => showTargets(drawn[choice.selectedIndex]) },
    drawn.map((stage) => html("option", {}, stageTitle(stage))),
  );
  const [holder, reading] = [html("div"), html("p", { class: "reading" })];
  setChildren(
    place,
    html("h3", {}, "Forecast and levels of ", choice),
    holder,
    html(
      "p",
      { class: "legend" },
      legendKey("within", `Forecast for ${days(data.targets.days)}`),
      legendKey("forecast", "Base stock"),
      legendKey("bound", "Safety stock"),
    ),
    reading,
  );
  showTargets = (stage) => {
    choice.selectedIndex = drawn.indexOf(stage);
    setChildren(holder, targetsChart(stage.targets, holder.clientWidth));
    setChildren(reading, targetWords(stage));
  };
  onWidth(place, () => showTargets(drawn[choice.selectedIndex]));
}

const periodStart = (period) =>
  new Date(Date.parse(data.asOf) + period * data.targets.days * DAY).toISOString().slice(0, 10);

function targetsChart({ forecast, safety_stock: safety, base_stock: base }, width) {
  const count = forecast.length;
  const every = Math.ceil(count / Math.max(2, Math.floor(width / 130)));
  const { picture, x, y } = chartFrame({
    width,
    height: 260,
    xMost: count,
    yMost: Math.max(...forecast, ...base, ...safety),
    xTicks: forecast.flatMap((_, i) => (i % every === 0 && i < count - every / 3 ? [[i + 0.5, periodStart(i)]] : [])),
    label: "Forecast and levels by period",
  });
  const slot = x(1) - x(0);
  const steps = (values) => values.map((value, i) => `${x(i)},${y(value)} ${x(i + 1)},${y(value)}`).join(" ");
  const title = (i) =>
    `From ${periodStart(i)}: forecast ${number(forecast[i])}, base stock ${number(base[i])}, safety stock ${number(safety[i])}`;
  const bar = (value, i) => ({ x: x(i) + slot * 0.1, width: slot * 0.8, y: y(value), height: y(0) - y(value) });
  picture.append(
    svg(
      "g",
      {},
      forecast.map((value, i) => svg("rect", { class: "within", ...bar(value, i) })),
      svg("polyline", { class: "line", points: steps(base) }),
      svg("polyline", { class: "line safety", points: steps(safety) }),
      forecast.map((_, i) =>
        svg("rect", { x: x(i), width: slot, y: 0, height: y(0), fill: "transparent" }, svg("title", {}, title(i))),
      ),
    ),
  );
  return picture;
}

function targetWords({ targets, accuracy, net_replenishment_time: covered }) {
  const most = Math.max(...targets.base_stock);
  const borrowed = { history: "our own forecast's", similar: "those of items of its size", stated: "as stated" };
  return [
    most > 0
      ? `It covers ${days(covered)}. Its base stock is ${number(targets.base_stock[0])} now, and highest from ${periodStart(targets.base_stock.indexOf(most))}, at ${number(most)}.`
      : "It holds no stock, and orders what it is asked for.",
    accuracy?.windows > 0 &&
      ` Over ${days(accuracy.days)}, your past forecasts were off by ${number(accuracy.forecast_error)}, ours by ${number(accuracy.own_error)} and the blend by ${number(accuracy.blended_error)}.`,
    accuracy?.windows === 0 && ` No past forecast could be tried, so the errors are ${borrowed[accuracy.error_source]}.`,
  ];
}
