// Elements are only ever made here, and strings only ever become text nodes: no name can become markup.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null && value !== false) element.setAttribute(name, value);
  }
  return setChildren(element, children);
}

function setChildren(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const button = (text, click, attributes = {}) =>
  html("button", { type: "button", click, ...attributes }, text);

const link = (href, text, attributes = {}) => html("a", { href, ...attributes }, text);
const note = (...children) => html("p", { class: "note" }, children);

// Messages put the names of tables and settings in backticks.
const withCode = (text) =>
  text.split(/`([a-z_.]+)`/).map((part, i) => (i % 2 ? html("code", {}, part) : part));

// Rows of [name, value, key, kind]; a row that is not an array is skipped.
function facts(rows) {
  const pair = ([name, value, key = null, kind = null]) =>
    html("div", { class: kind }, html("dt", {}, name), html("dd", { "data-figure": key }, value));
  return html("dl", { class: "facts" }, rows.filter(Array.isArray).map(pair));
}

// A place whose contents `draw` makes for a width. It is filled by `drawFigures`, once it is on the page.
const figurePlace = (draw) => Object.assign(html("div", { class: "drawn" }), { draw });

function drawFigures() {
  for (const place of document.querySelectorAll(".drawn")) {
    if (!place.clientWidth || place.clientWidth === place.drawnAt) continue;
    place.drawnAt = place.clientWidth;
    setChildren(place, place.draw(place.clientWidth));
  }
}
addEventListener("resize", drawFigures);
