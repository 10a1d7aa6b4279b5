// One stage's page: all that the run knows of it.

const MOST_STAGE_FINDINGS = 5;
const STAGE_FRAMES = [
  ...["positions", "orders", "open-orders", "too-much", "service", "demand", "supply", "findings"],
  ...["changes", "manual-levels", "levels", "projected", "histories"],
];

async function stagePage(id) {
  const reading = STAGE_FRAMES.map(async (name) => [name, await rowsOf(name, id)]);
  const [found, tracks] = await Promise.all([Promise.all(reading), frameOf("tracks"), loadStages()]);
  const own = Object.fromEntries(found);
  const stage = stageById.get(id);
  if (!stage) {
    const why =
      stages.length < data.stages
        ? "This page has no such stage. plan.xlsx has all."
        : "The plan has no such stage.";
    return [html("section", {}, html("h2", {}, id), html("p", {}, why), remarksOn(own))];
  }

  const [[position], [demand], [levels], [past]] = [own.positions, own.demand, own.levels, own.histories];
  const history = past && historyOf(past, demand);
  const marks = history ? marksOf(history, tracks) : [];
  const lacking = [
    position && !own.projected.length && "projected_stock",
    stage.moves && !levels && "targets",
    (demand?.history_mean ?? null) !== null && !past && "demand_history",
  ].filter(Boolean);
  return [
    html(
      "section",
      {},
      stageHeading(stage),
      html("p", { class: stage.stocked ? "verdict stocked" : "verdict" }, reason(stage)),
      remarksOn(own),
      html(
        "div",
        { class: "cards" },
        position && positionCard(position, own),
        reorderPointCard(stage, levels),
        serviceCard(stage, own.service, demand),
        timeCard(stage, own.supply),
        costCard(stage),
      ),
      lacking.length > 0 &&
        note(
          withCode(
            `This page has no room for all its charts. The command \`show\` gives its rows of ${lacking.map((name) => `\`${name}\``).join(", ")}.`,
          ),
        ),
    ),
    own.projected.length > 0 && projectionSection(own.projected),
    levels && levelsSection(stage, levels, marks),
    history && historySection(past, history, demand, marks),
    neighbourSection(stage),
  ];
}

function stageHeading(stage) {
  const links = [
    isAtSeveralSites(stage.item) && link(itemAddress(stage.item), `${stage.item} at all its sites`),
    stage.site && link(siteAddress(stage.site), `All at ${stage.site}`),
    link(addressOf("network", { stage: stage.stage }), "In the network"),
  ];
  return html(
    "div",
    { class: "heading" },
    html("h2", {}, stage.stage),
    html("span", {}, stage.name === stage.stage ? null : stage.name),
    html("p", { class: "actions" }, links),
  );
}

// Its warnings, its manual levels, and its change since the last run. Notes are behind a link.
function remarksOn({ findings, changes, "manual-levels": manual }) {
  const warnings = findings.filter((row) => row.severity === "Warning");
  const warning = (row) =>
    html(
      "p",
      { class: "notice" },
      html("strong", {}, `${row.cause}. `),
      withCode(`${row.message} ${row.remedy ?? ""}`),
    );
  const level = (row) =>
    html(
      "p",
      {},
      `${row.status}: a manual level of ${number(row.safety_stock)} ${row.dates}${row.by ? `, by ${row.by}` : ""}. The reason: ${row.reason}`,
    );
  const change = (row) =>
    html(
      "p",
      { id: "stage-change" },
      html("strong", {}, `Since the last run: ${row.change.toLowerCase()}. `),
      `Reorder point ${number(row.base_stock_before)} → ${number(row.base_stock_after)}, cost a year ${signed(row.difference)}. ${row.because}.`,
    );
  const listed = Math.min(warnings.length, MOST_STAGE_FINDINGS);
  return [
    warnings.slice(0, listed).map(warning),
    manual.map(level),
    changes.map(change),
    findings.length > listed &&
      note(
        link(
          addressOf("finding-rows", { "findings.q": findings[0].stage }),
          `All findings on it: ${number(findings.length)}`,
        ),
      ),
  ];
}

const STAGE_COLUMN = column("stage", "Stage", "stage", { aside: "name" });

function neighbourSection(stage) {
  const line = (relation) => (arc) => {
    const { stage: id, name, service_time, safety_stock, reorder_point } = arc.stage;
    return { stage: id, name, relation, quantity: arc.quantity, service_time, safety_stock, reorder_point };
  };
  const near = neighboursOf(stage);
  const products = [...reach(stage, "parents")].filter((other) => other.has_demand && !near.has(other));
  const rows = [
    // The slowest first, since that one sets the stage's wait.
    ...[...stage.components]
      .sort((a, b) => b.stage.service_time - a.stage.service_time)
      .map(line("Supplies it")),
    ...stage.parents.map(line("Takes from it")),
    ...products.map((product) => line("Sells it, further on")({ stage: product })),
  ];
  const leftOut = stage.component_count + stage.parent_count - stage.components.length - stage.parents.length;
  const columns = [
    STAGE_COLUMN,
    column("relation", "Relation", "name", { is_facet: true }),
    column("quantity", "Units for one"),
    column("service_time", "Service time, days"),
    column("safety_stock", "Safety stock"),
    column("reorder_point", "Reorder point"),
  ];
  return (
    rows.length + leftOut > 0 &&
    html(
      "section",
      { id: "neighbours" },
      html("h2", {}, "Its suppliers and customers"),
      leftOut > 0 && note(`${counted(leftOut, "neighbour")} left out of this page.`),
      rows.length > 0 &&
        html("div", { class: "card flush" }, tableOf("neighbours", "Suppliers and customers", columns, rows)),
    )
  );
}
