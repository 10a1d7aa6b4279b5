// Each stage's target beside the service that it gave in the simulation.

function startService(place) {
  const rows = rowsOf(data.service).map((row) => {
    const measure = row.target_fill_rate === null ? "on_time_share" : "fill_rate";
    const [target, value, low, high] = [
      `target_${measure}`,
      measure,
      `${measure}_low`,
      `${measure}_high`,
    ].map((key) => row[key]);
    return { ...row, stage: stages[row.stage], measure, target, value, low, high };
  });
  let least = 0;

  // One scale for all rows: from `least` to 100%.
  function gauge(row) {
    if (row.value === null) return "";
    const x = (share) => 6 + (168 * (Math.min(1, Math.max(least, share)) - least)) / (1 - least);
    return svg(
      "svg",
      {
        class: row.below_target ? "gauge short" : "gauge",
        viewBox: "0 0 180 16",
        role: "img",
        "aria-label": row.below_target ? "Below target" : "Not below target",
      },
      svg("path", { class: "track", d: "M6 8H174" }),
      row.low !== null && svg("path", { class: "interval", d: `M${x(row.low)} 8H${x(row.high)}` }),
      svg("circle", { cx: x(row.value), cy: 8, r: 3.5 }),
      row.target !== null && svg("path", { class: "target", d: `M${x(row.target)} 1V15` }),
    );
  }

  const stageOf = (row) => row.stage;
  // By the top of the interval, so that those clearly below their target come first.
  const margin = (row) =>
    row.value === null || row.target === null ? null : (row.high ?? row.value) - row.target;
  const simulated = (row) => html("span", { class: row.below_target && "worse" }, percent(row.value));
  const table = new Table(
    [
      stageColumn(stageOf),
      ...nameColumns(stageOf),
      textColumn("measure", "Measure", (row) => (row.measure === "fill_rate" ? "Fill rate" : "No stock-out")),
      numberColumn("target", "Target", (row) => row.target, percent),
      { key: "value", title: "Simulated", value: (row) => row.value, cell: simulated },
      {
        key: "low",
        title: "95% interval",
        value: (row) => row.low,
        cell: (row) => (row.low === null ? "–" : `${percent(row.low)} to ${percent(row.high)}`),
      },
      { key: "margin", title: "Against the target", value: margin, cell: gauge },
      numberColumn("shortage", "Shortage caused, value a day", (row) => row.shortage_value_caused),
    ],
    "margin",
    {
      pageSize: 10,
      descending: false,
      footer: () => ` · the scale runs from ${percent(least)} to 100%, and | is the target`,
    },
  );

  function filter() {
    const wanted = (row) => (kind.value === "demand" ? row.customer_demand > 0 : row.stage.stocked);
    const kept = rows.filter((row) => row.mode === mode.value && wanted(row));
    const lowest = kept.reduce(
      (low, row) => Math.min(low, row.low ?? 1, row.value ?? 1, row.target ?? 1),
      0.9,
    );
    least = Math.max(0, Math.floor(lowest * 20) / 20);
    const matches = matcher(box.value);
    table.setRows(kept.filter((row) => matches(row.stage)));
  }
  const box = filterBox("Filter the stages", filter);
  const mode = choice(
    "When a stage runs out",
    [
      ["expediting", "With expediting"],
      ["no_expediting", "Without expediting"],
    ],
    filter,
  );
  const kind = choice(
    "Which stages",
    [
      ["demand", "With independent demand"],
      ["stocked", "Holding safety stock"],
    ],
    filter,
  );
  setChildren(place, html("div", { class: "toolbar" }, box, mode, kind), table.element);
  filter();
}
