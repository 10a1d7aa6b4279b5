// The run's data as objects: each stage with its plan row, its arcs, and its demand if it has any.

const data = JSON.parse(byId("data").textContent);

function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, i) => Object.fromEntries(names.map((name) => [name, columns[name][i]])));
}

const stages = rowsOf(data.stages).map((row) => ({
  ...row,
  components: [],
  parents: [],
  warnings: [],
  sources: [],
  demand: null,
  history: null,
  forecast: null,
  heldOut: null,
  accuracy: null,
  targets: null,
  position: null,
  stocked: row.safety_stock > 0,
  searchText: `${row.stage}\n${row.name ?? ""}\n${row.site ?? ""}`.toLowerCase(),
}));
data.arcs.quantity.forEach((quantity, i) => {
  const component = stages[data.arcs.component[i]];
  const parent = stages[data.arcs.parent[i]];
  parent.components.push({ stage: component, quantity });
  component.parents.push({ stage: parent, quantity });
});
for (const row of rowsOf(data.demand)) stages[row.stage].demand = row;
for (const row of rowsOf(data.histories)) stages[row.stage].history = row;
for (const row of rowsOf(data.forecasts)) stages[row.stage].forecast = row;
for (const row of rowsOf(data.heldOut)) stages[row.stage].heldOut = row;
for (const row of rowsOf(data.accuracy)) stages[row.stage].accuracy = row;
data.targets.stage.forEach((at, i) => {
  const { forecast, safety_stock, base_stock } = data.targets;
  stages[at].targets = { forecast: forecast[i], safety_stock: safety_stock[i], base_stock: base_stock[i] };
  stages[at].stocked ||= safety_stock[i].some(Boolean);
});
for (const row of rowsOf(data.warnings)) stages[row.stage].warnings.push(row);
if (data.positions) for (const row of rowsOf(data.positions)) stages[row.stage].position = row;
for (const row of rowsOf(data.supply)) stages[row.stage].sources.push(row);

const stagesOfItem = new Map(stages.map((stage) => [stage.item, []]));
for (const stage of stages) stagesOfItem.get(stage.item).push(stage);
const stageById = new Map(stages.map((stage) => [stage.stage, stage]));
const byCost = (a, b) => b.holding_cost - a.holding_cost;
const costliestFirst = [...stages].sort(byCost);
const stageTitle = (stage) =>
  stage.name && stage.name !== stage.stage ? `${stage.stage} · ${stage.name}` : stage.stage;

function matcher(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  return (stage) => words.every((word) => stage.searchText.includes(word));
}

// The stage and all that its "components" or "parents" lead to.
function reach(start, direction) {
  const found = new Set([start]);
  for (const stage of found) for (const arc of stage[direction]) found.add(arc.stage);
  return found;
}

const pathsThrough = (stage) => new Set([...reach(stage, "components"), ...reach(stage, "parents")]);
const neighboursOf = (stage) =>
  new Set([stage, ...[...stage.components, ...stage.parents].map((arc) => arc.stage)]);

// Any element with data-stage opens that stage in the network; main.js listens.
const stageLink = (stage, text = stage.stage) =>
  html("a", { href: "#network", class: "stage", "data-stage": stage.stage }, text);
