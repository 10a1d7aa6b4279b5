// The plan's stages as objects, the costliest first, each with its arcs.

let stages = [];
const stageById = new Map();
let loadingStages;

async function readStages() {
  const [plan, arcs] = await Promise.all([frameOf("plan"), frameOf("arcs")]);
  stages = plan.rows();
  for (const stage of stages) {
    stage.components = [];
    stage.parents = [];
    stage.stocked = stage.holds === "Yes";
    stage.searchText = `${stage.stage}\n${stage.name ?? ""}\n${stage.site ?? ""}`.toLowerCase();
    stageById.set(stage.stage, stage);
  }
  const [components, parents] = [arcs.column("component"), arcs.column("parent")];
  arcs.column("quantity").forEach((quantity, i) => {
    stages[parents[i]].components.push({ stage: stages[components[i]], quantity });
    stages[components[i]].parents.push({ stage: stages[parents[i]], quantity });
  });
}

const loadStages = () => (loadingStages ??= readStages());
const stagesOfItem = (item) => (item ? stages.filter((stage) => stage.item === item) : []);
const isAtSeveralSites = (item) => new Set(stagesOfItem(item).map((stage) => stage.site)).size > 1;
const sourcesOf = (stage) => stage.components.filter((arc) => arc.stage.supplies === stage.stage);
const byCost = (a, b) => b.holding_cost - a.holding_cost;
const stageTitle = (stage) =>
  stage.name && stage.name !== stage.stage ? `${stage.stage} · ${stage.name}` : stage.stage;
const stageLink = (stage) => link(stageAddress(stage.stage), stage.stage, { class: "stage" });
const amountOf = (stage, value) => `${number(value)}${stage.unit ? ` ${stage.unit}` : ""}`;

// The stage and all that its "components" or "parents" lead to.
function reach(start, direction) {
  const found = new Set([start]);
  for (const stage of found) for (const arc of stage[direction]) found.add(arc.stage);
  return found;
}

const pathsThrough = (stage) => new Set([...reach(stage, "components"), ...reach(stage, "parents")]);
const neighboursOf = (stage) =>
  new Set([stage, ...[...stage.components, ...stage.parents].map((arc) => arc.stage)]);
