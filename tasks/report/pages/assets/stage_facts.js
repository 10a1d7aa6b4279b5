// The cards of a stage's page: its sums, its times and its service.

const LISTED_OPEN_ORDERS = 4;

const card = (id, title, ...children) => html("div", { class: "card", id }, html("h3", {}, title), children);

function reason(stage) {
  if (stage.supplies && !stage.stocked)
    return `It is one of the sources of ${stage.supplies}, which holds the stock.`;
  if (stage.sold_from && !stage.stocked)
    return `It is one of the customers of ${stage.sold_from}, and has no stock of its own.`;
  if (stage.stocked && !stage.safety_stock) return "Holds no safety stock yet, but will in later periods.";
  const covered = stage.net_replenishment_time;
  if (stage.stocked)
    return `Holds ${number(stage.safety_stock)} ${stage.unit ?? "units"} of safety stock${covered > 0 ? `, to cover ${days(covered)}` : ""}.`;
  if (!stage.hold_stock) return "Holds no safety stock: it may not.";
  if (!stage.pooled_demand_mean && !stage.pooled_demand_std)
    return "Holds no safety stock: no demand reaches it.";
  if (covered > 0) return "Holds no safety stock: its target asks for no more than the expected demand.";
  return `Holds no safety stock: it can replenish within the ${days(stage.service_time)} that it quotes.`;
}

// Terms are [title, value, key]. All are written to the same decimals, and the first takes what rounding leaves.
function sumFacts(terms, [title, total, key]) {
  const size = Math.max(Math.abs(total), ...terms.map(([, value]) => Math.abs(value)));
  const digits = size >= 1000 ? 0 : size >= 1 || !size ? 2 : Math.min(8, 2 - Math.floor(Math.log10(size)));
  const round = (value) => Number(value.toFixed(digits));
  const write = formatWith({ maximumFractionDigits: digits });
  const others = terms.slice(1).map(([name, value, own]) => [name, round(value), own]);
  const first = round(others.reduce((rest, [, value]) => rest - value, round(total)));
  const line =
    (sign) =>
    ([name, value, own]) => [name, (value < 0 ? "− " : sign) + write(Math.abs(value)), own, "term"];
  return [
    line("")([terms[0][0], first, terms[0][2]]),
    ...others.map(line("+ ")),
    [title, line("")(["", round(total)])[1], key, "sum"],
  ];
}

function reorderPointCard(stage, levels) {
  const {
    expected_demand: expected,
    safety_stock: safety,
    level_changes: changes,
    closure_stock: closure,
  } = stage;
  const covered = stage.net_replenishment_time;
  const rest = stage.reorder_point - expected - safety - changes - closure;
  const isSome = (value) => Math.abs(value) > 1e-5 * (stage.reorder_point + expected);
  const terms = [
    [
      covered > 0
        ? `Expected demand: ${days(covered)} at ${number(expected / covered)} a day`
        : "Expected demand",
      expected,
      "expected_demand",
    ],
    ["Safety stock", safety, "safety_stock"],
    isSome(changes) && [`Level changes: ${levelChangeWords(stage)}`, changes],
    isSome(closure) && ["Built up for a closure", closure],
    isSome(rest) && ["A part of a unit that would be of no use", rest],
  ];
  const figure = (name, key) => [name, number(stage[key]), key];
  const until = dateAfter(data.asOf, data.periodDays - 1);
  return card(
    "reorder-point",
    `Reorder point${stage.moves ? `, ${data.asOf} to ${until}` : ""}${stage.unit ? `, in ${stage.unit}` : ""}`,
    facts([
      ...sumFacts(terms.filter(Boolean), ["Reorder point", stage.reorder_point, "reorder_point"]),
      stage.lot_size > 0 && figure("Orders in lots of", "lot_size"),
      stage.order_up_to_level > stage.reorder_point && figure("Up to at most", "order_up_to_level"),
      stage.current_safety_stock !== null && figure("Safety stock before this plan", "current_safety_stock"),
    ]),
    levels &&
      covered > 0 &&
      note(
        `Each order in these ${days(data.periodDays)} has to cover the ${days(covered)} after it, and the expected demand is their mean. The period itself has a forecast of ${number(levels.forecast[0])}.`,
      ),
    isSome(stage.calm_offset) &&
      note(`The published level was kept, which changes the safety stock by ${signed(stage.calm_offset)}.`),
  );
}

function positionCard(position, { orders, "open-orders": open, "too-much": [excess] }) {
  const terms = [
    ["On hand", position.on_hand, "on_hand"],
    ["On order", position.on_order, "on_order"],
    position.committed > 0 && ["Committed", -position.committed],
  ];
  const order = (row) =>
    html(
      "p",
      {},
      html(
        "strong",
        {},
        `${row.kind} ${number(row.quantity)}${row.supplier ? ` from ${row.supplier}` : ""}, due ${row.due_date}. `,
      ),
      html("small", {}, withCode(row.reason)),
    );
  const coming = (row) => `${number(row.quantity)} due ${row.date}${row.order ? ` (${row.order})` : ""}`;
  const others = open.length - LISTED_OPEN_ORDERS;
  const all = link(addressOf("open-orders", { "open-orders.q": position.stage }), `${number(others)} more`);
  const wait = position.next_review > data.asOf ? ` Its next review is on ${position.next_review}.` : "";
  return card(
    "position",
    "Stock now",
    facts([
      ...sumFacts(terms.filter(Boolean), ["Position", position.inventory_position, "inventory_position"]),
      ["To order today", number(position.proposed), "proposed"],
    ]),
    position.stockout_date &&
      html("p", { class: "worse" }, `It runs out on ${position.stockout_date}, even with today's orders.`),
    orders.length ? orders.map(order) : note(`Nothing is to be ordered today.${wait}`),
    open.length > 0 &&
      note(
        `Already on order: ${open.slice(0, LISTED_OPEN_ORDERS).map(coming).join(", ")}`,
        others > 0 && [" and ", all],
        ".",
      ),
    excess &&
      html(
        "p",
        {},
        `It has ${number(excess.excess)} too much, worth ${number(excess.excess_value)}. ${excess.outlook ?? ""}`,
      ),
    position.check &&
      html("p", { class: "notice" }, html("strong", {}, `${position.check}. `), position.doubt_meaning),
  );
}

function serviceCard(stage, checks, demand) {
  const line = (row) => [
    row.first_date ? `${row.check}, from ${row.first_date}` : row.check,
    html(
      "span",
      { class: row.below_target ? "worse" : null },
      percent(row.achieved),
      html("small", {}, `${row.verdict}; target ${percent(row.target)}`),
    ),
  ];
  const weighed = demand?.weight ?? null;
  if (stage.fill_rate === null && !checks.length) return null;
  return card(
    "stage-service",
    "Service",
    facts([
      stage.fill_rate !== null && ["Fill rate, if nobody expedites", percent(stage.fill_rate)],
      ...checks.map(line),
    ]),
    weighed !== null &&
      note(
        `Your forecast ${Math.abs(demand.bias - 1) < 0.005 ? "" : `is divided by ${twoDecimals(demand.bias)} for its bias, and `}counts for ${percent(weighed)} beside ours.`,
      ),
  );
}

function timeCard(stage, sources) {
  const hasSources = sourcesOf(stage).length > 0;
  const figure = (name, key) => [name, days(stage[key]), key];
  return card(
    "times",
    "Time",
    facts([
      !hasSources && figure("Waits for components", "inbound_service_time"),
      stage.order_delay > 0 && figure("Delays its orders", "order_delay"),
      (!hasSources || stage.lead_time > 0) &&
        figure(hasSources ? "Lead time, after a source's" : "Lead time", "lead_time"),
      stage.lead_time_std > 0 && figure("Its standard deviation", "lead_time_std"),
      stage.review_period !== 1 &&
        figure(`Orders every${stage.review_day ? ` (from ${stage.review_day})` : ""}`, "review_period"),
      figure("Delivers within", "service_time"),
      stage.max_service_time !== null && figure("The longest allowed", "max_service_time"),
      figure("So its stock covers", "net_replenishment_time"),
      stage.capacity !== null && ["Capacity a day", number(stage.capacity)],
      ...sources.map((way) => [
        `From ${way.label}${way.lead_time === null ? "" : `, in ${days(way.lead_time)}`}`,
        way.share ? percent(way.share) : "in reserve",
      ]),
    ]),
  );
}

function costCard(stage) {
  const yearly = stage.cumulative_cost * stage.holding_rate;
  const held = `Safety stock${stage.early_arrival_stock_value > 0 ? " and early arrivals" : ""}`;
  const mean = stage.moves ? `, mean of ${days(data.periods * data.periodDays)}` : "";
  return card(
    "stage-cost",
    "Cost",
    facts([
      yearly > 0 && [held + mean, number(stage.holding_cost / yearly)],
      ["× Value of a unit", number(stage.cumulative_cost), "cumulative_cost"],
      ["× Holding rate", percent(stage.holding_rate)],
      ["Holding cost a year", number(stage.holding_cost), "holding_cost", "sum"],
      stage.expected_waste_value > 0 && ["Waste a year, on top", number(stage.expected_waste_value)],
    ]),
    note(
      `Cost from ${stage.cost_source}, lead time from ${stage.lead_time_source}. `,
      withCode("The command `explain` gives the formulas and the source rows."),
    ),
  );
}
