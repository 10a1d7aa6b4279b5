// Starts the sections and joins them.

document.body.classList.add("live");
const { openStage, drawItem } = startNetwork();
startCurve(byId("curve"));
if (byId("service-curve")) startServiceCurve(byId("service-curve"));
if (data.segments) startSegments();
if (data.service) startService(byId("service-table"));
const showSite = startPlan(byId("plan-table"));
if (data.totals) startTotals(showSite, drawItem);
startDemand(byId("demand-view"));
if (byId("targets")) startTargets(byId("targets"));
document.querySelectorAll(".listing .card").forEach(foldList);

// A stage that was removed, or left out of the page, has nothing to open.
for (const link of document.querySelectorAll("a[data-stage]")) {
  if (!stageById.has(link.dataset.stage)) link.removeAttribute("href");
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  if (!link) return;
  if (link.dataset.stage !== undefined) return openStage(stageById.get(link.dataset.stage));
  const target = byId(link.hash.slice(1));
  if (target instanceof HTMLDetailsElement) target.open = true;
});

// On paper nothing can be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const details of folded) details.open = true;
});
addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)));

document.body.dataset.ready = "true";
