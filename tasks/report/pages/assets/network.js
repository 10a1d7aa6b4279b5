// The view of the network: which stages are drawn, and which one is chosen. The address has both.

const READABLE_STAGES = 160;
const READABLE_ARCS = 500;
const MOST_DRAWN = 10000;
const LISTED_STAGES = 12;

const PARTS = {
  all: [() => "The whole network", () => new Set(stages)],
  paths: [(stage) => `Paths through ${stage.stage}`, pathsThrough],
  components: [(stage) => `What goes into ${stage.stage}`, (stage) => reach(stage, "components")],
  neighbours: [(stage) => `Neighbours of ${stage.stage}`, neighboursOf],
  item: [(stage) => `${stage.item} at all its sites`, (stage) => new Set(stagesOfItem(stage.item))],
};

class NetworkView {
  constructor() {
    this.menu = byId("focus");
    this.viewport = new Viewport(byId("viewport"), (stage) => this.choose(stage), showZoom);
    const arcs = stages.reduce((sum, stage) => sum + stage.parents.length, 0);
    this.isCrowded = stages.length > READABLE_STAGES || arcs > READABLE_ARCS;
    this.menu.addEventListener("change", () => {
      const [part, at] = this.menu.value.split(" ");
      this.draw(part, stages[at]);
      this.choose(this.shown.has(this.viewport.chosen) ? this.viewport.chosen : null);
    });
    byId("zoom-in").addEventListener("click", () => this.viewport.zoomBy(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => this.viewport.zoomBy(1 / ZOOM_STEP));
    byId("zoom-fit").addEventListener("click", () => this.viewport.zoomBy(0));
    addEventListener("resize", () => byId("viewport").clientWidth && this.viewport.draw());
    startSearch(byId("network-search"), (matches) =>
      matches.map((stage) => [stageTitle(stage), () => this.open(stage)]),
    );
    // A small network needs no tall window.
    if (!this.isCrowded)
      byId("viewport").style.maxHeight = `${Math.max(480, layOut(new Set(stages)).rows * 30)}px`;
  }

  restore(choices) {
    const [chosen, around] = ["stage", "around"].map((name) => stageById.get(choices.get(name)));
    const part = choices.get("show");
    if (around && Object.hasOwn(PARTS, part)) this.draw(part, around);
    else if (chosen) return this.open(chosen);
    else this.draw(...this.firstPart());
    this.choose(this.shown.has(chosen) ? chosen : null);
  }

  firstPart() {
    if (!this.isCrowded) return ["all", stages[0]];
    const value = (stage) => stage.pooled_demand_mean * stage.cumulative_cost;
    const served = [...reach(stages[0], "parents")].filter((stage) => stage.has_demand);
    const product = served.sort((a, b) => value(b) - value(a))[0] ?? stages[0];
    // In a distribution network, one warehouse's shops say more than one shop's warehouse.
    const around = pathsThrough(stages[0]).size;
    const isWider = around <= READABLE_STAGES && around > 2 * reach(product, "components").size;
    return isWider ? ["paths", stages[0]] : ["components", product];
  }

  open(stage) {
    const part = pathsThrough(stage).size > 3 * READABLE_STAGES ? "neighbours" : "paths";
    this.draw(this.isCrowded ? part : "all", stage);
    this.choose(stage);
  }

  draw(part, around) {
    Object.assign(this, { part, around, shown: new Set([...PARTS[part][1](around)].slice(0, MOST_DRAWN)) });
    remember({ show: part, around: around.stage });
    byId("drawn").textContent = describeDrawn(this.shown);
    this.viewport.show(layOut(this.shown));
  }

  // The menu offers the parts around the chosen stage, beside the one that is drawn.
  choose(stage) {
    remember({ stage: stage?.stage });
    this.viewport.highlight(stage);
    setChildren(byId("details"), stage ? chosenDetails(stage) : overviewDetails(this.shown));
    byId("details").classList.toggle("chosen", Boolean(stage));
    const around = stage ?? this.around;
    const isOffered = { all: stages.length <= MOST_DRAWN, item: isAtSeveralSites(around.item) };
    const parts = Object.keys(PARTS).filter((part) => isOffered[part] ?? true);
    const offers = [...parts.map((part) => [part, around]), [this.part, this.around]];
    const values = new Map(offers.map(([part, of]) => [PARTS[part][0](of), `${part} ${of.at}`]));
    setChildren(
      this.menu,
      [...values].map(([text, value]) => html("option", { value }, text)),
    );
    this.menu.value = `${this.part} ${this.around.at}`;
  }
}

function showZoom({ least, most, named }) {
  byId("zoom-hint").hidden = named;
  // Not `disabled`, which would take the keyboard's focus away.
  byId("zoom-in").ariaDisabled = most;
  byId("zoom-out").ariaDisabled = byId("zoom-fit").ariaDisabled = least;
}

function describeDrawn(shown) {
  const count = counted(data.stages, "stage");
  const cut = (stage) =>
    stage.components.length < stage.component_count || stage.parents.length < stage.parent_count;
  const some = shown.size < data.stages ? `${number(shown.size)} of ${count}` : count;
  return [...shown].some(cut) ? `${some}; some of their neighbours are left out of this page` : some;
}

function chosenDetails(stage) {
  const figure = (name, key, format = number) => [name, format(stage[key]), key];
  return [
    html("h3", {}, stageLink(stage)),
    stage.name && note(stage.name),
    html("p", { class: stage.stocked ? "verdict stocked" : "verdict" }, reason(stage)),
    facts([
      figure("Reorder point", "reorder_point"),
      figure("Lead time", "lead_time", days),
      figure("Delivers within", "service_time", days),
      figure("Holding cost a year", "holding_cost"),
    ]),
    html("p", {}, link(stageAddress(stage.stage), "Open its page")),
  ];
}

function overviewDetails(shown) {
  const stocked = [...shown].filter((stage) => stage.stocked).sort(byCost);
  const isShared = stocked.some((stage) => stage.parents.some((arc) => !shown.has(arc.stage)));
  return [
    html("h3", {}, "Holding cost a year in this drawing"),
    facts(stocked.slice(0, LISTED_STAGES).map((stage) => [stageLink(stage), number(stage.holding_cost)])),
    stocked.length > LISTED_STAGES && note(`and ${number(stocked.length - LISTED_STAGES)} more`),
    isShared && note("A shared part's cost is for all its products, drawn or not."),
    note(stocked.length ? "Choose a stage for its paths." : "None of these stages holds safety stock."),
  ];
}
