// The network section: what is in focus, and which stage is chosen.

const READABLE_STAGES = 160;
const READABLE_ARCS = 500;

// Returns the functions that open a stage and draw an item.
function startNetwork() {
  const [menu, panel] = [byId("focus"), byId("details")];
  const viewport = new Viewport(byId("viewport"), choose, ({ least, most, named }) => {
    byId("zoom-hint").hidden = named;
    // Not `disabled`, which would take the keyboard's focus away.
    for (const [id, off] of [
      ["zoom-in", most],
      ["zoom-out", least],
      ["zoom-fit", least],
    ])
      byId(id).ariaDisabled = off;
  });
  const products = stages.filter((stage) => stage.demand).sort((a, b) => compareText(a.stage, b.stage));
  const other = html("option", { value: "other", hidden: "" });
  const everything = stages.length < data.whole.stages ? "All stages on this page" : "Whole network";
  let shown;

  function focus(kind, stage) {
    const pick = {
      all: () => new Set(stages),
      product: () => reach(stage, "components"),
      paths: () => pathsThrough(stage),
      neighbours: () => neighboursOf(stage),
      item: () => new Set(stagesOfItem.get(stage.item)),
    };
    shown = pick[kind]();
    if (kind === "paths" || kind === "neighbours")
      other.textContent = `${kind === "paths" ? "Paths through" : "Neighbours of"} ${stage.stage}`;
    if (kind === "item") other.textContent = `${stage.item} across its sites`;
    menu.value = kind === "all" ? "all" : kind === "product" ? products.indexOf(stage) : "other";
    byId("show-all").hidden = kind === "all";
    byId("drawn").textContent = describeDrawn(shown);
    viewport.show(layOut(shown));
    if (shown.has(viewport.chosen)) viewport.highlight(viewport.chosen);
    else choose(null);
  }

  function choose(stage) {
    const hadFocus = panel.contains(document.activeElement);
    viewport.highlight(stage);
    setChildren(panel, stage ? stageDetails(stage, focus) : overviewDetails(shown)).scrollTop = 0;
    if (hadFocus) panel.focus({ preventScroll: true });
  }

  const crowded = stages.length > READABLE_STAGES || data.arcs.parent.length > READABLE_ARCS;
  function open(stage) {
    if (!crowded && !shown.has(stage)) focus("all");
    else if (!shown.has(stage) || shown.size > READABLE_STAGES) {
      focus(pathsThrough(stage).size > 3 * READABLE_STAGES ? "neighbours" : "paths", stage);
    }
    choose(stage);
  }

  const productOption = (stage, value) => html("option", { value }, `Product ${stageTitle(stage)}`);
  setChildren(menu, html("option", { value: "all" }, everything), other, products.map(productOption));
  menu.addEventListener("change", () =>
    focus(menu.value === "all" ? "all" : "product", products[menu.value]),
  );
  fill(byId("show-all"), { click: () => (focus("all"), menu.focus()) }, [everything]);
  byId("zoom-in").addEventListener("click", () => viewport.zoomBy(ZOOM_STEP));
  byId("zoom-out").addEventListener("click", () => viewport.zoomBy(1 / ZOOM_STEP));
  byId("zoom-fit").addEventListener("click", () => viewport.zoomBy(0));
  startSearch(byId("search"), byId("matches"), open);

  // A small network needs no tall window.
  if (!crowded) byId("viewport").style.maxHeight = `${Math.max(480, layOut(new Set(stages)).rows * 30)}px`;
  const first = crowded && leadingProduct();
  // In a distribution network, one warehouse's shops say more than one shop's warehouse.
  const around = first && pathsThrough(costliestFirst[0]).size;
  if (around <= READABLE_STAGES && first && around > 2 * reach(first, "components").size)
    focus("paths", costliestFirst[0]);
  else focus(first ? "product" : "all", first);
  onWidth(byId("viewport").parentElement, () => viewport.draw());
  return { openStage: open, drawItem: (item) => focus("item", stagesOfItem.get(item)[0]) };
}

function describeDrawn(shown) {
  const count = counted(data.whole.stages, "stage");
  const cut = (stage) =>
    stage.components.length < stage.component_count || stage.parents.length < stage.parent_count;
  const some = shown.size < data.whole.stages ? `${number(shown.size)} of ${count}` : count;
  return [...shown].some(cut) ? `${some}; some of their neighbours are left out of this page` : some;
}

// Of the products that the costliest stage serves, the one with the largest value of demand.
function leadingProduct() {
  const value = (stage) => stage.demand.demand_mean * stage.cumulative_cost;
  const served = [...reach(costliestFirst[0], "parents")].filter((stage) => stage.demand);
  return served.sort((a, b) => value(b) - value(a))[0];
}
