// A stage's levels in each period ahead, and why they move.

// A part of a change is named if it is this share of all that moves, and the change this share of the level.
const TELLING_PART = 0.1;
const TELLING_CHANGE = 0.02;
const MONTHS = new Intl.DateTimeFormat("en", { month: "long", timeZone: "UTC" });

function periodsOf(stage, levels, marks) {
  const periods = [...levels.base_stock].map((base_stock, i) => {
    const first = i * data.periodDays;
    const end = first + data.periodDays + stage.net_replenishment_time;
    const date = dateAfter(data.asOf, first);
    const keys = [
      "forecast",
      "expected_demand",
      "safety_stock",
      "level_changes",
      "closure_stock",
      "expected_on_hand",
    ];
    return {
      ...Object.fromEntries(keys.map((key) => [key, Number.isNaN(levels[key][i]) ? null : levels[key][i]])),
      date,
      month: MONTHS.format(new Date(date)),
      base_stock,
      adjustment: levels.adjustment[i] ?? 0,
      events: [
        ...new Set(marks.filter((mark) => mark.first < end && mark.end > first).map((mark) => mark.name)),
      ],
    };
  });
  for (const period of periods) {
    const { ofSafety, all } = partsOfChange(stage, levels, period, periods[0]);
    period.why = inWords(all, periods[0].base_stock);
    period.whySafety = inWords(ofSafety, periods[0].safety_stock);
  }
  return periods;
}

function levelChangeWords(stage) {
  const customers = stage.parents.filter((arc) => arc.stage.sold_from === stage.stage);
  const causes = [
    stage.parent_count > customers.length && "the stages below move their levels",
    sourcesOf(stage).length > 0 && "its sources take different times",
  ].filter(Boolean);
  return causes.length ? `as ${causes.join(" and ")}` : "as stock is left from a higher level";
}

// Pairs of an amount and its reason. They add up to what the level has more than today's.
function partsOfChange(stage, levels, period, today) {
  const more = (key) => period[key] - today[key];
  const capacity = stage.capacity ? `its capacity of ${number(stage.capacity)} a day` : "a source's capacity";
  const isManual = levels.adjusted_for?.includes("manual");
  const includes = !levels.adjustment.length && levels.adjusted_for?.includes("capacity");
  const events = period.events.length ? ` (${period.events.slice(0, 3).join(", ")})` : "";
  const ofSafety = [
    [more("adjustment"), isManual ? "from a manual level" : `built ahead, as ${capacity} cannot keep up`],
    [
      more("safety_stock") - more("adjustment"),
      includes
        ? `safety stock, with what is built ahead for ${capacity}`
        : "safety stock against forecast errors",
    ],
  ];
  const others = [
    [more("expected_demand"), `expected demand${events}`],
    [more("level_changes"), levelChangeWords(stage)],
    [more("closure_stock"), "built up for a closure"],
  ];
  return { ofSafety, all: [...ofSafety, ...others] };
}

// The largest first, and the small ones together.
function inWords(parts, level) {
  const whole = parts.reduce((sum, [size]) => sum + Math.abs(size), 0);
  if (whole <= TELLING_CHANGE * level) return null;
  const isTelling = ([size]) => Math.abs(size) >= TELLING_PART * whole;
  const rest = parts.reduce((sum, part) => sum + (isTelling(part) ? 0 : part[0]), 0);
  const named = parts.filter(isTelling).sort(([a], [b]) => Math.abs(b) - Math.abs(a));
  if (Math.abs(rest) > TELLING_CHANGE * whole) named.push([rest, "for other reasons"]);
  return named.map(([size, text]) => `${signed(size)} ${text}`).join("; ");
}

function peakWords(periods) {
  const peak = (key) => periods.reduce((best, each) => (each[key] > best[key] ? each : best));
  const sentence = (title, key, why) => {
    const period = peak(key);
    const is = `${title} is highest from ${period.date}: ${number(period[key])}, against ${number(periods[0][key])} now.`;
    return period[why] && html("p", {}, html("strong", {}, is), ` That is ${period[why]}.`);
  };
  return [
    sentence("Its reorder point", "base_stock", "why") ??
      html("p", {}, "Its reorder point does not rise much above today's."),
    peak("safety_stock") !== peak("base_stock") && sentence("Its safety stock", "safety_stock", "whySafety"),
  ];
}

function levelsSection(stage, levels, marks) {
  const periods = periodsOf(stage, levels, marks);
  const optional = { is_optional: true };
  const columns = [
    column("date", "From", "text"),
    column("month", "Month", "text", { is_facet: true }),
    column("forecast", `Forecast, ${days(data.periodDays)}`),
    column("expected_demand", "Expected demand", "number", { meaning: "In the time that it covers." }),
    column("safety_stock", "Safety stock"),
    column("level_changes", "Level changes", "signed", optional),
    column("closure_stock", "For closures", "number", optional),
    column("base_stock", "Reorder point", "number", {
      meaning: "The sum of the columns before it, from the expected demand on.",
    }),
    column("expected_on_hand", "Expected on hand"),
    column("why", "Why it differs from today's", "prose"),
  ];
  return html(
    "section",
    { id: "levels" },
    html("h2", {}, "Levels ahead"),
    html(
      "div",
      { class: "card" },
      peakWords(periods),
      figurePlace((width) => levelsChart(periods, width)),
      legend(
        legendKey("within", `Forecast for ${days(data.periodDays)}`),
        legendKey("forecast", "Reorder point"),
        legendKey("bound", "Safety stock"),
      ),
    ),
    html("div", { class: "card flush" }, tableOf("levels", "Levels ahead", columns, periods)),
  );
}

// Dates under every so many slots of a chart.
function dateTicks(rows, width) {
  const every = Math.ceil(rows.length / Math.max(2, Math.floor(width / 130)));
  return rows.flatMap((row, i) =>
    i % every === 0 && i < rows.length - every / 3 ? [[i + 0.5, row.date]] : [],
  );
}

// A bar in each slot, up or down from 0.
function slotBars(values, x, y) {
  const slot = x(1) - x(0);
  return values.map((value, i) => {
    const box = {
      x: x(i) + slot * 0.1,
      width: slot * 0.8,
      y: y(Math.max(value, 0)),
      height: Math.abs(y(0) - y(value)),
    };
    return svg("rect", { class: value < 0 ? "over" : "within", ...box });
  });
}

function levelsChart(periods, width) {
  const of = (key) => periods.map((period) => period[key]);
  const { picture, x, y } = chartFrame({
    width,
    height: 240,
    xMost: periods.length,
    yMost: Math.max(...of("forecast"), ...of("base_stock"), ...of("safety_stock")),
    xTicks: dateTicks(periods, width),
    label: "Forecast and levels by period. The table below has the figures.",
  });
  const steps = (values) => values.map((value, i) => `${x(i)},${y(value)} ${x(i + 1)},${y(value)}`).join(" ");
  picture.append(
    ...slotBars(of("forecast"), x, y),
    svg("polyline", { class: "line", points: steps(of("base_stock")) }),
    svg("polyline", { class: "line safety", points: steps(of("safety_stock")) }),
  );
  return picture;
}
