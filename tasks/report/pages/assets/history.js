// One item's history, with its bound and either its mean or its forecast.

const exceeds = (quantity, history) => quantity > history.bound * (1 + 1e-9);
// `ahead` counts the periods from `as_of`. Only those have a stored error of events.
const errorOf = (mean, { dispersion, drift, coming_event_error: ofEvents }, ahead = 0) =>
  Number(Math.sqrt(dispersion * mean + (drift * mean) ** 2 + (ofEvents[ahead] ?? 0) ** 2).toFixed(6));

const SERIES = [
  "quantities",
  "expected",
  "coming",
  "baseline",
  "coming_baseline",
  "coming_event_error",
  "tracks",
];
const SCALARS = ["period", "period_days", "first_date", "bound", "service_level", "dispersion", "drift"];

// `row` is its row of the frame `histories`, and `demand` that of the table of demand.
function historyOf(row, demand) {
  let offset = 0;
  return {
    ...Object.fromEntries([
      ...SCALARS.map((key) => [key, row[key]]),
      ...SERIES.map((key) => [key, [...row[key]]]),
    ]),
    offsets: [...row.gaps].map((gap) => (offset += gap)),
    mean: demand.demand * row.period_days,
  };
}

function historySection(row, history, demand, marks) {
  const [keys, reading] = history.coming.length ? forecastWords(row, history) : steadyWords(history, demand);
  return html(
    "section",
    { id: "history" },
    html("h2", {}, `Demand a ${history.period}`),
    html(
      "div",
      { class: "card" },
      figurePlace((width) => historyChart(history, marks, width)),
      legend(
        legendKey("within", "Demand"),
        keys,
        legendKey("bound", `Bound at ${percent(history.service_level)}: ${number(history.bound)}`),
      ),
      html("p", { class: "reading" }, reading),
      markList(marks),
    ),
    html(
      "details",
      { class: "card flush" },
      html("summary", {}, "The figures of this chart"),
      historyTable(history),
    ),
  );
}

function historyTable(history) {
  const { offsets, quantities, expected, coming, period_days: length } = history;
  const past = offsets.map((offset, i) => ({
    date: dateAfter(history.first_date, offset),
    demand: quantities[i],
    forecast: expected[i],
    baseline: history.baseline[i],
  }));
  const ahead = coming.map((forecast, i) => ({
    date: dateAfter(data.asOf, Math.round(i * length)),
    forecast,
    error: errorOf(forecast, history, i),
    baseline: history.coming_baseline[i],
  }));
  const columns = [
    column("date", "From", "text"),
    column("demand", "Demand"),
    column("forecast", "Forecast"),
    column("error", "Its error"),
    column("baseline", "Without events"),
  ];
  return tableOf("history", "History and forecast", columns, [...past, ...ahead].reverse());
}

function steadyWords(history, demand) {
  const over = history.quantities.filter((quantity) => exceeds(quantity, history)).length;
  return [
    [legendKey("over", "Above the bound"), legendKey("mean", `Planned mean: ${number(history.mean)}`)],
    [
      `Demand was above the bound in ${number(over)} of ${counted(history.quantities.length, history.period)}.`,
      demand.source !== "demand" && ` The plan uses the demand stated in ${demand.source}, not this history.`,
    ],
  ];
}

function forecastWords(row, history) {
  const [next] = history.coming;
  const others = row.similar_series - 1;
  return [
    [
      legendKey("forecast", "Forecast"),
      history.coming_baseline.length > 0 && legendKey("baseline", "Without events"),
      legendKey("band", "± its error today"),
    ],
    [
      `The forecast for the ${history.period} from ${data.asOf} is ${number(next)} ± ${number(errorOf(next, history))}.`,
      row.measured_from &&
        ` Errors were measured from ${row.measured_from} to ${row.measured_to}, on this history${others > 0 ? ` and ${number(others)} similar` : " alone"}.`,
    ],
  ];
}

// The chart, and under it the lanes of its marks.
function historyChart(history, marks, width) {
  const { offsets, quantities, expected, coming, mean, period_days: length } = history;
  const baseline = [...history.baseline, ...history.coming_baseline];
  const end = offsets.at(-1) + length;
  // A forecast that starts long after the history is drawn next to it all the same.
  const asOf = daysBetween(history.first_date, data.asOf);
  const today = Math.min(asOf, end + 2 * length);
  const ahead = coming.map((_, i) => today + i * length);
  const xMost = Math.max(end, coming.length ? ahead.at(-1) + length : 0);
  const dateAt = (count) => dateAfter(history.first_date, count);
  const tickCount = Math.min(offsets.length, Math.max(2, Math.floor(width / 150)));
  const tickOffsets = Array.from(
    { length: tickCount },
    (_, i) => offsets[Math.floor(((i + 0.3) * offsets.length) / tickCount)],
  );
  const highest = coming.map((value, i) => value + errorOf(value, history, i));
  const levels = [
    ...quantities,
    history.bound,
    ...(coming.length ? [] : [mean]),
    ...highest,
    ...baseline,
  ].sort((a, b) => a - b);
  // Steady demand would be a wall of equal bars. Dots do not need an axis that starts at zero.
  const steady = levels[0] > 0.6 * levels.at(-1);
  const { picture, x, y, yRange } = chartFrame({
    width,
    height: 240,
    xMost,
    yLeast: steady ? levels[0] : 0,
    yMost: levels.at(-1),
    xTicks: tickOffsets.map((at) => [
      at + length / 2,
      dateAt(at).slice(0, history.period === "month" ? 7 : 10),
    ]),
    label: "Demand history against its bound",
  });
  const slot = x(length) - x(0);
  const placeOf = (day) => (day < 0 ? Math.min(asOf + day, today) : today + day);
  const drawn = marks.filter((each) => placeOf(each.first) < xMost);
  const xOf = (day) => x(Math.min(Math.max(placeOf(day), 0), xMost));
  const parts = drawn.length ? [picture, markLanes(drawn, width, xOf)] : [picture];
  const mark = (quantity, i) => {
    const kind = { class: !coming.length && exceeds(quantity, history) ? "over" : "within" };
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
  const level = (kind, value, from = 0, to = xMost) =>
    svg("line", { class: kind, x1: x(from), x2: x(to), y1: y(value), y2: y(value) });
  if (!coming.length) {
    picture.append(svg("g", {}, quantities.map(mark), level("mean", mean), level("bound", history.bound)));
    return parts;
  }

  const [starts, forecast] = [
    [...offsets, ...ahead],
    [...expected, ...coming],
  ];
  const points = (errors, values = forecast) =>
    values.map((value, i) => {
      const error = errorOf(value, history, i - expected.length);
      const height = Math.min(Math.max(value + errors * error, yRange[0]), yRange[1]);
      return `${(x(starts[i]) + slot / 2).toFixed(1)},${y(height).toFixed(1)}`;
    });
  picture.append(
    svg(
      "g",
      {},
      svg("polygon", { class: "band", points: [...points(1), ...points(-1).reverse()].join(" ") }),
      quantities.map(mark),
      baseline.length > 0 &&
        svg("polyline", { class: "line baseline", points: points(0, baseline).join(" ") }),
      svg("polyline", { class: "line forecast", points: points(0).join(" ") }),
      svg("line", { class: "mean", x1: x(today), x2: x(today), y1: y(yRange[0]), y2: y(yRange[1]) }),
      svg("text", { x: x(today) + 4, y: y(yRange[1]) - 6 }, data.asOf),
      level("bound", history.bound, today, today + Math.max(length, xMost / 40)),
    ),
  );
  return parts;
}
