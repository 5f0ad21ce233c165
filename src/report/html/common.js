"use strict";
// What every page's scripts share. A child that is not a node becomes text, never markup.

const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");

/** Sets attributes, and `onclick` and the like as handlers. Null and false are left out. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node[name] = value;
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) node.append(child);
  }
  return node;
}

const el = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const range = (count) => Array.from({ length: count }, (_, index) => index);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

/** A key such as `rolled_back` as words. */
const words = (key) => key.replaceAll("_", " ");

const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

const GROUPED = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

/** Whole numbers in full, others to four digits. JSON carries NaN and infinity as null. */
function number(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e16 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  return size >= 1000 ? GROUPED.format(value) : String(Number(value.toPrecision(4)));
}

/** For an axis or a headline: 1.25M. */
const short = (value) =>
  Math.abs(value) >= 1e4 && Math.abs(value) < 1e15 ? COMPACT.format(value) : number(value);

const percent = (share) =>
  Number.isFinite(share) ? `${Number((100 * share).toPrecision(3))}%` : "–";

function bytes(count) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(count, 1)) / 10));
  const unit = ["B", "KiB", "MiB", "GiB", "TiB"][power];
  return `${Number((count / 1024 ** power).toPrecision(3))} ${unit}`;
}

/** A span of simulated seconds, in the largest unit of which it lasts a good part. */
function timeSpan(from, to) {
  const units = Object.entries({ days: 86400, h: 3600, min: 60, s: 1 });
  const fits = ([, seconds]) => to - from >= seconds / (seconds === 3600 ? 4 : 1);
  const [unit, seconds] = units.find(fits) ?? units.at(-1);
  return `${number(from / seconds)} to ${number(to / seconds)} ${unit}`;
}

/** How many colours the stylesheet has for series. */
const COLOURS = 8;
const colour = (index) => `var(--series-${index % COLOURS})`;

/** Pages are dark if the reader's system is, except while a figure is being saved. */
const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const isDark = () => darkScheme.matches && !document.documentElement.classList.contains("paper");
darkScheme.onchange = () => dispatchEvent(new Event("scheme"));

const note = (...children) => el("p", { class: "note" }, children);

/** A relative path as an address, which can lead to no other site or scheme. */
const address = (path) => path.split("/").filter(Boolean).map(encodeURIComponent).join("/");

/** A link to a run's report, which tells that page the way back. */
const runLink = ({ to, back }, text) =>
  el("a", { href: `${address(to)}#${new URLSearchParams({ from: back })}` }, text);

/** A `select` of `[value, text]` pairs. A browser must not restore it, since the page would not follow. */
function menu(label, pairs, chosen, choose) {
  const options = pairs.map(([value, text]) => el("option", { selected: value === chosen }, text));
  const onchange = (event) => choose(pairs[event.target.selectedIndex][0]);
  return el("select", { onchange, autocomplete: "off", "aria-label": label }, options);
}

/** Appends a titled part to the page. */
const section = (title, ...children) =>
  main.appendChild(el("section", {}, el("h2", {}, title), children));

/** Side by side where there is room. */
const grid = (...children) => el("div", { class: "grid" }, children);

const figure = (title, ...children) => el("figure", {}, el("figcaption", {}, title), children);

/** Headline figures, from `[label, text]` pairs. */
const tiles = (pairs) =>
  el(
    "div",
    { class: "tiles" },
    pairs.map(([label, text]) => el("div", {}, el("b", {}, text), label)),
  );

/** A list of `[label, text]` pairs. */
const facts = (pairs) =>
  el(
    "dl",
    {},
    pairs.map(([label, text]) => [el("dt", {}, label), el("dd", {}, text)]),
  );

const tableRow = (cells, tag = "td") =>
  el(
    "tr",
    {},
    cells.map((cell) => el(tag, {}, cell)),
  );

/** A table that scrolls sideways if it must. */
function table(header, rows) {
  const body = el(
    "tbody",
    {},
    rows.map((cells) => tableRow(cells)),
  );
  const head = el("thead", {}, tableRow(header, "th"));
  return el("div", { class: "scroll" }, el("table", {}, head, body));
}

/** From `[name, colour]` pairs. */
function legend(pairs) {
  const item = ([name, paint]) => el("span", {}, el("i", { style: `background:${paint}` }), name);
  return el("div", { class: "legend" }, pairs.map(item));
}

const tooltip = document.body.appendChild(
  el("div", { id: "tooltip", role: "tooltip", hidden: "" }),
);

/** Shows what `describe(event)` returns, `[title, pairs]` or null, beside the pointer. */
function hover(node, describe) {
  node.onpointermove = node.onpointerdown = (event) => {
    const found = describe(event);
    tooltip.hidden = !found;
    if (!found) return;
    tooltip.replaceChildren(el("b", {}, found[0]), facts(found[1]));
    const place = (at, size, room) => Math.max(4, at + 18 + size < room ? at + 14 : at - 14 - size);
    tooltip.style.left = `${place(event.clientX, tooltip.offsetWidth, innerWidth)}px`;
    tooltip.style.top = `${place(event.clientY, tooltip.offsetHeight, innerHeight)}px`;
  };
  // A finger leaves as soon as it has tapped.
  node.onpointerleave = (event) => (tooltip.hidden ||= event.pointerType !== "touch");
  return node;
}
addEventListener("scroll", () => (tooltip.hidden = true));

/** Calls `draw(width)` now, and again when the width of `box` changes. Returns `box`. */
function responsive(box, draw) {
  let width = 480;
  draw(width);
  new ResizeObserver(() => {
    if (box.clientWidth === 0 || box.clientWidth === width) return;
    width = box.clientWidth;
    requestAnimationFrame(() => draw(width));
  }).observe(box);
  return box;
}
