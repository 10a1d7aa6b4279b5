// A box that finds stages and items by identifier, name or site.

const LISTED_MATCHES = 8;
const LISTED_ITEMS = 2;

// The nearest to the query first: the same identifier, then those that begin with it, then the costliest.
function matchingStages(query) {
  const [words, whole] = [wordsOf(query), query.toLowerCase()];
  const ranks = [[], [], [], []];
  for (const stage of stages) {
    if (!words.every((word) => stage.searchText.includes(word))) continue;
    const begins = stage.searchText.startsWith(whole);
    ranks[!begins ? 3 : stage.stage === query ? 0 : stage.stage.length === query.length ? 1 : 2].push(stage);
  }
  return ranks.flat();
}

// `offers` turns the stages that match, and the query, into pairs of a text and what choosing it does.
function startSearch(box, offers) {
  const list = html("ul", { id: `${box.id}-matches`, role: "listbox", "aria-label": "Matches", hidden: "" });
  const status = html("p", { role: "status" });
  const popup = html("div", { class: "matches", hidden: "" }, list, status);
  fill(
    box,
    { role: "combobox", "aria-controls": list.id, "aria-expanded": "false", "aria-autocomplete": "list" },
    [],
  );
  box.after(popup);
  let found = [];
  let active = 0;
  let searching;

  function open(isOpen) {
    popup.hidden = !isOpen;
    list.hidden = !isOpen || !found.length;
    box.ariaExpanded = !list.hidden;
    if (list.hidden) box.removeAttribute("aria-activedescendant");
  }

  function pick([, action]) {
    open(false);
    box.value = "";
    action();
  }

  function activate(index) {
    active = (index + found.length) % found.length;
    found.forEach((_, i) => (list.children[i].ariaSelected = i === active));
    box.setAttribute("aria-activedescendant", list.children[active].id);
  }

  async function search() {
    await loadStages();
    const query = box.value.trim();
    const all = query ? matchingStages(query) : [];
    found = offers(all.slice(0, LISTED_MATCHES), query);
    const option = (offer, i) =>
      html("li", { id: `${list.id}-${i}`, role: "option", click: () => pick(offer) }, offer[0]);
    setChildren(list, found.map(option));
    const none =
      stages.length < data.stages ? "No such stage on this page. plan.xlsx has all." : "No such stage.";
    status.textContent = all.length ? counted(all.length, "stage") : none;
    if (found.length) activate(0);
    open(Boolean(query));
  }

  box.addEventListener("focus", loadStages);
  box.addEventListener("input", () => (searching = search()));
  box.addEventListener("blur", () => open(false));
  popup.addEventListener("mousedown", (event) => event.preventDefault()); // or the blur would swallow the click
  box.addEventListener("keydown", async (event) => {
    if (!["Enter", "ArrowDown", "ArrowUp"].includes(event.key)) return;
    event.preventDefault();
    await searching;
    if (list.hidden) return;
    if (event.key === "Enter") pick(found[active]);
    else activate(active + (event.key === "ArrowDown" ? 1 : -1));
  });
}

// An item that is at several sites comes before its stages, unless the query is a stage's own identifier.
function pagesOf(matches, query) {
  const go = (address) => () => (location.hash = address);
  const items = [...new Set(matches.map((stage) => stage.item))].slice(0, LISTED_ITEMS);
  const ofItems = items
    .filter((item) => isAtSeveralSites(item))
    .map((item) => [`${item} at all its sites`, go(itemAddress(item))]);
  const ofStages = matches.map((stage) => [stageTitle(stage), go(stageAddress(stage.stage))]);
  const isOfItem = items[0]?.toLowerCase() === query.toLowerCase() && !stageById.has(query);
  return isOfItem ? [...ofItems, ...ofStages] : [...ofStages, ...ofItems];
}
