// The one table: it sorts, filters, pages and downloads. listing.py says what describes one.

const PAGE_ROWS = 30;
const MOST_CHOICES = 2000; // a column with more values is filtered by typing
const NUMBER_FORMATS = { number, signed, share: percent };
const ADDRESSES = { stage: stageAddress, item: itemAddress, site: siteAddress };

const column = (key, title, kind = "number", more = {}) => ({ key, title, kind, ...more });

// Of rows that the script has made. Columns that are empty, or 0 and optional, are left out.
function tableOf(name, title, columns, rows) {
  const isFilled = ({ key, is_optional }) =>
    rows.some((row) => (is_optional ? row[key] : (row[key] ?? null) !== null));
  return new Table({ name, title, columns: columns.filter(isFilled) }, Frame.of(rows)).restore().element;
}

class Table {
  constructor(description, frame) {
    Object.assign(this, { views: {}, ...description, frame, selects: new Map() });
    const act = (action) => (event) => event.currentTarget.ariaDisabled === "true" || action();
    const turn = (text, page) =>
      button(
        text,
        act(() => this.choose({ page: String(page() + 1) }, false)),
      );
    this.box = html("input", {
      type: "search",
      placeholder: "Filter",
      "aria-label": `Filter: ${this.title}`,
      input: () => this.choose({ q: this.box.value }),
    });
    this.head = html("tr");
    this.body = html("tbody");
    this.status = html("span", { role: "status" });
    this.back = [turn("First", () => 0), turn("Previous", () => this.page - 1)];
    this.forward = [turn("Next", () => this.page + 1), turn("Last", () => this.lastPage)];
    const save = button("Download CSV", () => this.download(), {
      "aria-label": `Download CSV: ${this.title}`,
    });
    this.element = html(
      "div",
      { class: "table", "data-table": this.name },
      html("div", { class: "toolbar" }, this.box, this.menus(), save),
      html(
        "div",
        { class: "scroll", tabindex: 0, role: "group", "aria-label": this.title },
        html("table", { "aria-label": this.title }, html("thead", {}, this.head), this.body),
      ),
      html("div", { class: "pager" }, this.status, this.back, this.forward),
      this.glossary(),
    );
  }

  menus() {
    const menu = (name, label, options) => {
      const change = (event) => this.choose({ [name]: event.target.value }, name !== "view");
      const entries = options.map(([value, text]) => html("option", { value }, text));
      this.selects.set(name, html("select", { "aria-label": `${label}: ${this.title}`, change }, entries));
      return this.selects.get(name);
    };
    const facet = ({ key, title, kind }) => {
      const values = [...new Set(this.frame.column(key))];
      if (values.length < 2 || values.length > MOST_CHOICES) return null;
      const named = values.filter(Boolean);
      if (kind !== "text") named.sort(compareText); // a few set words keep the order of their rows
      return menu(key, title, [["", `${title}: all`], ...named.map((value) => [value, value])]);
    };
    const views = Object.keys(this.views).map((name, i) => [i ? name : "", `Columns: ${name.toLowerCase()}`]);
    return [this.facets().map(facet), views.length > 1 && menu("view", "Columns", views)];
  }

  glossary() {
    const explained = this.columns.filter((each) => each.meaning);
    const summary = html("summary", {}, "What the columns mean");
    const line = ({ title, meaning }) => html("p", {}, html("strong", {}, `${title}: `), meaning);
    return explained.length > 0 && html("details", {}, summary, explained.map(line));
  }

  facets = () => this.columns.filter((each) => each.is_facet);
  chosen = (name) => readAddress().choices.get(`${this.name}.${name}`) ?? "";

  choose(changes, changesRows = true) {
    const named = Object.entries(changesRows ? { page: "", ...changes } : changes);
    remember(Object.fromEntries(named.map(([name, value]) => [`${this.name}.${name}`, value])));
    if (changesRows) this.select();
    this.draw();
  }

  // As the address has it.
  restore() {
    this.box.value = this.chosen("q");
    for (const [name, select] of this.selects) select.value = this.chosen(name);
    this.select();
    this.draw();
    return this;
  }

  select() {
    let rows = this.sorted();
    for (const { key } of this.facets()) {
      const [wanted, values] = [this.chosen(key), this.frame.column(key)];
      if (wanted) rows = rows.filter((at) => values[at] === wanted);
    }
    const words = wordsOf(this.chosen("q"));
    if (words.length) {
      const texts = this.searchTexts();
      rows = rows.filter((at) => words.every((word) => texts[at].includes(word)));
    }
    this.rows = rows;
    this.lastPage = Math.max(0, Math.ceil(rows.length / PAGE_ROWS) - 1);
  }

  // Empty cells come last in either direction. Without a choice, the rows keep their order.
  sorted() {
    const choice = this.chosen("sort");
    if (this.order?.choice === choice) return this.order.rows;
    const rows = Array.from({ length: this.frame.length }, (_, at) => at);
    const by = this.columns.find(({ key }) => key === choice.replace(/^-/, ""));
    if (by) {
      const values = this.frame.column(by.key);
      const compare = by.kind in NUMBER_FORMATS ? (a, b) => a - b : compareText;
      const sign = choice.startsWith("-") ? -1 : 1;
      const order = (a, b) => (a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b));
      rows.sort((a, b) => order(values[a], values[b]));
    }
    this.order = { choice, rows };
    return rows;
  }

  // Figures are not searched, unless they name the row.
  searchTexts() {
    if (this.texts) return this.texts;
    const [first] = this.columns;
    const keys = this.columns.flatMap(({ key, kind, aside }) => [kind in NUMBER_FORMATS ? "" : key, aside]);
    const columns = keys.filter(Boolean).map((key) => this.frame.column(key));
    if (first.kind in NUMBER_FORMATS)
      columns.push(this.frame.column(first.key).map(NUMBER_FORMATS[first.kind]));
    const text = (_, at) => columns.map((values) => values[at]).join("\n");
    return (this.texts = Array.from({ length: this.frame.length }, text).map((each) => each.toLowerCase()));
  }

  shownColumns() {
    const views = Object.values(this.views);
    const own = Object.hasOwn(this.views, this.chosen("view")) ? this.views[this.chosen("view")] : views[0];
    const isInView = ({ key }) => own?.includes(key) || !views.some((view) => view.includes(key));
    return this.columns.filter((each) => isInView(each) && !each.is_hidden);
  }

  draw() {
    const columns = this.shownColumns();
    this.drawHead(columns);
    this.page = Math.min(Math.max(parseInt(this.chosen("page")) - 1 || 0, 0), this.lastPage);
    const first = this.page * PAGE_ROWS;
    const shown = this.rows.slice(first, first + PAGE_ROWS);
    const line = (at) =>
      html(
        "tr",
        {},
        columns.map((each) => this.cell(each, at)),
      );
    setChildren(this.body, shown.map(line));
    this.status.textContent = this.describe(first, shown.length);
    for (const each of this.back) each.ariaDisabled = this.page === 0;
    for (const each of this.forward) each.ariaDisabled = this.page === this.lastPage;
    for (const each of [...this.back, ...this.forward]) each.hidden = !this.lastPage;
  }

  // The headings stay while the columns do, so that the keyboard keeps its place.
  drawHead(columns) {
    const heading = ({ key, title, kind }) => {
      const [first, second] = kind in NUMBER_FORMATS ? [`-${key}`, key] : [key, `-${key}`];
      const sort = () => this.choose({ sort: this.chosen("sort") === first ? second : first });
      return html("th", { class: kind, "data-key": key, scope: "col" }, button(title, sort));
    };
    const keys = columns.map(({ key }) => key).join();
    if (keys !== this.headKeys) setChildren(this.head, columns.map(heading));
    this.headKeys = keys;
    const choice = this.chosen("sort");
    for (const each of this.head.children)
      each.ariaSort =
        choice === each.dataset.key ? "ascending" : choice === `-${each.dataset.key}` ? "descending" : null;
  }

  cell({ key, kind, aside, alarm }, at) {
    const [value, below, isBad] = [key, aside, alarm].map((each) =>
      each ? this.frame.column(each)[at] : null,
    );
    const written = (text) => (kind === "prose" ? withCode(text) : text);
    let content = kind in NUMBER_FORMATS ? NUMBER_FORMATS[kind](value) : value && written(value);
    if (value && kind in ADDRESSES) content = link(ADDRESSES[kind](value), value, { class: "stage" });
    else if (value && (kind === "name" || kind === "prose")) content = html("span", {}, content);
    return html(
      "td",
      { class: isBad ? `${kind} worse` : kind, "data-key": key },
      content,
      below && below !== value && html("small", {}, written(below)),
    );
  }

  describe(first, count) {
    const rows = this.rows;
    const range = this.lastPage ? `${number(first + 1)}–${number(first + count)} of ` : "";
    const values = this.total && this.frame.column(this.total);
    const title = this.columns.find(({ key }) => key === this.total)?.title.toLowerCase();
    const parts = [
      count ? range + counted(rows.length, "row") : "Nothing matches",
      rows.length < this.frame.length && `${number(this.frame.length)} without the filter`,
      count && title && `${title}: ${number(rows.reduce((sum, at) => sum + values[at], 0))} in all`,
      this.leftOut && `${number(this.leftOut)} more are only in ${this.source || "the run's tables"}`,
    ];
    return parts.filter(Boolean).join(" · ");
  }

  // With every column and every row that the filter leaves, in the order shown.
  download() {
    const pairs = ({ key, title, aside }) => [
      [title, this.frame.column(key)],
      ...(aside ? [[aside === "name" ? "Name" : `${title}: remark`, this.frame.column(aside)]] : []),
    ];
    download(this.name, this.columns.flatMap(pairs), this.rows);
  }
}

const wordsOf = (query) => query.toLowerCase().split(/\s+/).filter(Boolean);
