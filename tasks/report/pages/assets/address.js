// All that a reader has chosen is in the address: #place?name=value. So Back, a reload and a link keep it.

function readAddress() {
  const [place, query] = location.hash.slice(1).split(/\?(.*)/s);
  return { place, choices: new URLSearchParams(query) };
}

function addressOf(place, choices = {}) {
  const query = new URLSearchParams(choices).toString();
  return query ? `#${place}?${query}` : `#${place}`;
}

// An empty choice is dropped. It adds no step to the browser's history.
function remember(changes) {
  const { place, choices } = readAddress();
  for (const [name, value] of Object.entries(changes))
    value ? choices.set(name, value) : choices.delete(name);
  history.replaceState(history.state, "", addressOf(place, choices));
}

const stageAddress = (id) => addressOf("stage", { id });
const itemAddress = (id) => addressOf("item", { id });
const siteAddress = (site) => addressOf("plan", { "plan.site": site });
