// The box that finds a stage by identifier or name.

const LISTED_MATCHES = 8;

function startSearch(box, list, choose) {
  let [found, active] = [[], 0];

  function open(isOpen) {
    list.hidden = !isOpen;
    box.setAttribute("aria-expanded", isOpen);
    if (!isOpen) box.removeAttribute("aria-activedescendant");
  }

  function pick(stage) {
    open(false);
    choose(stage);
  }

  function activate(index) {
    active = (index + found.length) % found.length;
    found.forEach((_, i) => list.children[i].setAttribute("aria-selected", i === active));
    box.setAttribute("aria-activedescendant", `match-${active}`);
  }

  function search() {
    const query = box.value.trim();
    const starts = (stage) => stage.stage.toLowerCase().startsWith(query.toLowerCase());
    const closeness = (stage) =>
      starts(stage) * (1 + (stage.stage.length === query.length) + (stage.stage === query));
    const all = costliestFirst.filter(matcher(query)).sort((a, b) => closeness(b) - closeness(a));
    found = all.slice(0, LISTED_MATCHES);
    const option = (stage, i) =>
      html("li", { id: `match-${i}`, role: "option", click: () => pick(stage) }, stageTitle(stage));
    const none =
      stages.length < data.whole.stages ? "No such stage on this page. plan.xlsx has all." : "No such stage.";
    const remark =
      all.length > found.length ? `and ${number(all.length - found.length)} more` : !all.length && none;
    setChildren(
      list,
      found.map(option),
      remark && html("li", { class: "note", role: "presentation" }, remark),
    );
    if (found.length) activate(0);
    open(Boolean(query));
  }

  box.addEventListener("input", search);
  box.addEventListener("blur", () => open(false));
  list.addEventListener("mousedown", (event) => event.preventDefault()); // or the blur would swallow the click
  box.addEventListener("keydown", (event) => {
    if (list.hidden || !found.length) return;
    if (event.key === "Enter") pick(found[active]);
    else if (event.key === "ArrowDown") activate(active + 1);
    else if (event.key === "ArrowUp") activate(active - 1);
    else return;
    event.preventDefault();
  });
}
