// The table of LPs. Only one page of it is ever in the document.

const PAGE_ROWS = 20;

function tableSection(run) {
  const ids = run.lps.get("lp");
  const labels = ids.map(run.lp);
  const named = labels.some((label, row) => label !== `LP ${ids[row]}`);
  const telling = ([name, values]) =>
    name === "worker" || name === "rank"
      ? run.workers > 1 && (name === "rank" || data.noun === "worker")
      : name === "lp" || run.modelColumns.includes(name) || values.some((value) => value !== 0);
  const columns = new Map([...run.lps].filter(telling));
  const folded = labels.map((label) => label.toLowerCase());
  let [key, direction, page, order] = [null, -1, 0, []];

  /** A number, with or without "LP", finds that LP first, and then the names that have it. */
  const matches = () => {
    const query = search.value.trim().toLowerCase();
    const wanted = run.rows.get(Number(query.match(/^(?:lp)?\s*(\d[\d,]*)$/)?.[1].replaceAll(",", "")));
    const hasName = (row) => folded[row].slice(`lp ${ids[row]}`.length).includes(query);
    const others = order.filter((row) => row !== wanted && (hasName(row) || folded[row] === query));
    return wanted === undefined ? others : [wanted, ...others];
  };
  const show = () => {
    const found = matches();
    const rows = found.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
    const cells = (row) =>
      [...columns].map(([name, values]) => (name === "lp" ? labels[row] : formatOf(name)(values[row])));
    const choosable = (row) => ({
      tabindex: 0,
      "aria-selected": String(ids[row] === run.chosen),
      onclick: () => run.choose(ids[row]),
      onkeydown: (event) => void (event.key === "Enter" && run.choose(ids[row])),
    });
    body.replaceChildren(...rows.map((row) => fill(tableRow(cells(row)), choosable(row), [])));
    const end = page * PAGE_ROWS + rows.length;
    count.textContent = rows.length
      ? `${number(end - rows.length + 1)}–${number(end)} of ${number(found.length)}`
      : "No match";
    [back.disabled, forward.disabled] = [page === 0, end === found.length];
  };
  const sort = (name) => {
    direction = name === key ? -direction : name === "lp" ? 1 : -1;
    [key, page] = [name, 0];
    const values = columns.get(name);
    order = range(ids.length).sort((a, b) => direction * (values[a] - values[b]));
    for (const [other, header] of headers) {
      header.ariaSort = other === name ? (direction > 0 ? "ascending" : "descending") : null;
    }
    show();
  };
  const turn = (to) => {
    page = to;
    show();
  };

  const headers = new Map(
    [...columns.keys()].map((name) => [
      name,
      el("th", {}, el("button", { onclick: () => sort(name), title: `${name} in lps.csv` }, run.titleOf(name))),
    ]),
  );
  const prompt = named ? "Name or LP number" : "LP number";
  const search = el("input", {
    type: "search",
    autocomplete: "off",
    placeholder: prompt,
    "aria-label": prompt,
    oninput: () => turn(0),
  });
  const back = el("button", { onclick: () => turn(page - 1) }, "Previous");
  const forward = el("button", { onclick: () => turn(page + 1) }, "Next");
  const [body, count] = [el("tbody"), el("span")];
  sort(["conflict_rate", "rolled_back", "committed", "lp"].find((name) => columns.has(name)));
  addEventListener("choice", () => {
    const row = run.rows.get(run.chosen);
    if (!matches().includes(row)) search.value = "";
    turn(Math.floor(matches().indexOf(row) / PAGE_ROWS));
  });
  const { about } = run.profile;
  section(
    "LPs",
    ids.length < about.lps &&
      note(
        `These ${number(ids.length)} lead in some figure. All ${number(about.lps)} are in lps.csv.`,
      ),
    el("div", { class: "choices" }, search, back, forward, count),
    el(
      "div",
      { class: "scroll", id: "lps" },
      el("table", {}, el("thead", {}, el("tr", {}, [...headers.values()])), body),
    ),
    chosenPanel(run),
  );
}
