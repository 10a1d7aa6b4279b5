// What the report's views need beyond their tables. A painter reads, and returns what puts it on the page.

const pageOf = (view, contents) => async (choices) => {
  const children = await contents(choices.get("id") ?? "");
  return () => setChildren(byId(view), children);
};
const curveIn = (place, name, chart) => async () => {
  const rows = (await frameOf(name)).rows();
  return () => rows.length > 0 && setChildren(byId(place), chart(rows));
};
let networkView;

painters.set("stage", pageOf("stage", stagePage));
painters.set("item", pageOf("item", itemPage));
painters.set("costs", curveIn("curve", "cost-curve", costCurve));
painters.set("service", curveIn("service-curve", "service-curve", serviceCurve));
painters.set("network", async (choices) => {
  await loadStages();
  return () => (networkView ??= new NetworkView()).restore(choices);
});

addEventListener("DOMContentLoaded", () => {
  if (!document.body.classList.contains("live")) return;
  startSearch(byId("search"), pagesOf);
  setTimeout(loadStages); // so that the first search need not wait
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.closest("input, select")) return;
    event.preventDefault();
    byId("search").focus();
  });
});
