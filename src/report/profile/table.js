// The table of LPs. Only one page of it is ever in the document.

const PAGE_ROWS = 20;

function tableSection(run) {
  const { names, about } = run.profile;
  const ids = run.lps.get("lp");
  const named = names.some((name, row) => name !== String(ids[row]));
  const telling = ([name, values]) =>
    name === "worker"
      ? data.noun === "worker"
      : run.modelColumns.includes(name) || values.some((value) => value !== 0);
  const [first, ...others] = run.lps;
  const columns = new Map([first, ...(named ? [["name", names]] : []), ...others.filter(telling)]);
  const folded = names.map((name) => name.toLowerCase());
  const collator = new Intl.Collator("en", { numeric: true });
  let [key, direction, page, order] = [null, -1, 0, []];

  const show = () => {
    const query = search.value.trim().toLowerCase();
    const found = order.filter(
      (row) => String(ids[row]) === query || (named ? folded[row].includes(query) : !query),
    );
    const rows = found.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
    const cell = (name, value) =>
      ["lp", "name", "rank", "worker"].includes(name) ? value : formatOf(name)(value);
    body.replaceChildren(
      ...rows.map((row) => tableRow([...columns].map(([name, values]) => cell(name, values[row])))),
    );
    const end = page * PAGE_ROWS + rows.length;
    count.textContent = rows.length
      ? `${number(end - rows.length + 1)}–${number(end)} of ${number(found.length)}`
      : "No match";
    [back.disabled, forward.disabled] = [page === 0, end === found.length];
  };
  const sort = (name) => {
    direction = name === key ? -direction : ["lp", "name"].includes(name) ? 1 : -1;
    [key, page] = [name, 0];
    const values = columns.get(name);
    const compare = name === "name" ? collator.compare : (a, b) => a - b;
    order = range(ids.length).sort((a, b) => direction * compare(values[a], values[b]));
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
      el("th", {}, el("button", { onclick: () => sort(name) }, words(name))),
    ]),
  );
  const prompt = named ? "Name or LP number" : "LP number";
  const search = el("input", {
    type: "search",
    placeholder: prompt,
    "aria-label": prompt,
    oninput: () => turn(0),
  });
  const back = el("button", { onclick: () => turn(page - 1) }, "Previous");
  const forward = el("button", { onclick: () => turn(page + 1) }, "Next");
  const [body, count] = [el("tbody"), el("span")];
  sort(["rolled_back", "committed", "lp"].find((name) => columns.has(name)));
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
  );
}
