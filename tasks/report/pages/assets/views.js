// Shows the view that the address names. Its tables and charts are made when it is first seen.

const painters = new Map(); // by a view's id: what it needs beyond its tables
const tables = new Map();
let visit = 0;

async function showTable(place) {
  const name = place.dataset.listing;
  const frame = await frameOf(name);
  if (!tables.has(name)) {
    tables.set(name, new Table(data.listings[name], frame));
    setChildren(place, tables.get(name).element);
  }
  tables.get(name).restore();
}

async function showView(event) {
  const own = ++visit;
  const { place, choices } = readAddress();
  const views = [...document.querySelectorAll(".view")];
  const target = byId(place)?.closest(".view") ? byId(place) : views[0];
  const view = target.closest(".view");
  document.body.ariaBusy = "true";
  await Promise.all([...view.querySelectorAll("[data-listing]")].map(showTable));
  const paint = await painters.get(view.id)?.(choices);
  if (own !== visit) return;

  for (const each of views) each.classList.toggle("current", each === view);
  for (const each of document.querySelectorAll("nav a"))
    each.ariaCurrent = each.hash === `#${view.id}` ? "page" : null;
  paint?.();
  drawFigures();
  arrive(view, target, Boolean(event));
  document.body.ariaBusy = "false";
}

// The view before must not stand in for one that failed.
async function showAddress(event) {
  byId("failure").hidden = true;
  try {
    await showView(event);
  } catch (error) {
    for (const each of document.querySelectorAll(".view")) each.classList.remove("current");
    byId("failure").hidden = false;
    throw error;
  }
}

// Back returns to the link that was followed. Otherwise the reader and the keyboard start at the target.
function arrive(view, target, hasMoved) {
  const { top, from } = history.state ?? {};
  target.closest("details")?.setAttribute("open", "");
  if (top !== undefined) scrollTo(0, top);
  else if (target === view) scrollTo(0, 0);
  else target.scrollIntoView();
  const followed = [...view.querySelectorAll("a")].find((each) => each.hash === from);
  const heading = target.querySelector("h2") ?? target;
  heading.tabIndex = -1;
  if (hasMoved) (followed ?? heading).focus({ preventScroll: true });
}

if ("DecompressionStream" in window) {
  document.body.classList.add("live");
  history.scrollRestoration = "manual";
  addEventListener("hashchange", showAddress);
  addEventListener("click", (event) => {
    const followed = event.target.closest("a[href^='#']");
    if (followed && followed.hash !== location.hash)
      history.replaceState({ top: scrollY, from: followed.hash }, "");
  });
  addEventListener("DOMContentLoaded", () => {
    data = JSON.parse(byId("data").textContent);
    showAddress();
  });
}
