// Saving a chart or map as SVG or PNG, dark on white, with nothing that needs a stylesheet.

/** A PNG has this many pixels for each of the page's, which is about 300 dots an inch. */
const PNG_SCALE = 3;

const PAINTS = ["fill", "stroke", "stroke-width", "stroke-linejoin", "font-size"];

/** A copy of an SVG element, with its styles as attributes. */
function styledCopy(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.cloneNode();
  const [copy, style] = [node.cloneNode(), getComputedStyle(node)];
  ["class", "style"].forEach((name) => copy.removeAttribute(name));
  PAINTS.forEach((name) => copy.setAttribute(name, style.getPropertyValue(name)));
  return fill(copy, {}, [...node.childNodes].map(styledCopy));
}

/** A text node's lines, where the page has put them. */
function tracedText(node) {
  const { color, fontSize, fontWeight } = getComputedStyle(node.parentNode);
  const [span, lines] = [new Range(), []];
  for (let at = 0; at < node.length; at++) {
    span.setStart(node, at);
    span.setEnd(node, at + 1);
    const { left, bottom, height } = span.getBoundingClientRect();
    if (lines.at(-1)?.bottom !== bottom && height > 0) lines.push({ left, bottom, height, text: "" });
    if (lines.length > 0) lines.at(-1).text += node.data[at];
  }
  const font = { fill: color, "font-size": fontSize, "font-weight": fontWeight };
  return lines.map(({ left, bottom, height, text }) =>
    svg("text", { x: left, y: bottom - 0.2 * height, ...font }, text),
  );
}

/** What a node shows, as SVG in the window's coordinates. A canvas gives its own `marks()`. */
function traced(node) {
  if (node.nodeType === Node.TEXT_NODE) return tracedText(node);
  const { x, y, width, height } = node.getBoundingClientRect();
  if (width === 0 && height === 0) return [];
  const box = { x, y, width, height };
  if (node.marks) return svg("svg", box, node.marks());
  if (node instanceof SVGElement) return fill(styledCopy(node), { ...box, overflow: "visible" }, []);
  const { backgroundColor } = getComputedStyle(node);
  const isClear = backgroundColor === "rgba(0, 0, 0, 0)";
  return [isClear || svg("rect", { ...box, fill: backgroundColor }), [...node.childNodes].map(traced)]
    .flat()
    .filter((mark) => mark !== true);
}

function onPaper(work) {
  const toggle = () => {
    document.documentElement.classList.toggle("paper");
    dispatchEvent(new Event("scheme"));
  };
  toggle();
  try {
    return work();
  } finally {
    toggle();
  }
}

/** The text of an SVG file that shows a figure. */
const asSvg = (figure) =>
  onPaper(() => {
    const frame = figure.getBoundingClientRect();
    const [x, y, width, height] = [frame.x - 8, frame.y - 8, frame.width + 16, frame.height + 16];
    const picture = svg(
      "svg",
      { width, height, viewBox: `${x} ${y} ${width} ${height}` },
      svg("rect", { x, y, width, height, fill: "#fff" }),
      svg("g", { "font-family": getComputedStyle(figure).fontFamily }, traced(figure)),
    );
    // XML has no way to write most control characters.
    return new XMLSerializer().serializeToString(picture).replace(/[\0-\x1f]/g, " ").toWellFormed();
  });

const svgAddress = (figure) => `data:image/svg+xml,${encodeURIComponent(asSvg(figure))}`;

async function pngAddress(figure) {
  const image = el("img", { src: svgAddress(figure) });
  await image.decode();
  const [width, height] = [image.naturalWidth, image.naturalHeight].map((it) => PNG_SCALE * it);
  const canvas = el("canvas", { width, height });
  canvas.getContext("2d").drawImage(image, 0, 0, width, height);
  return canvas.toDataURL();
}

/** A figure with buttons that save it, under the name of its title. The file names its page too. */
function picture(title, ...children) {
  const node = figure(title, children, el("p", { class: "note for-paper" }, document.title));
  const button = (kind, address) => {
    const onclick = async () => {
      const name = node.firstChild.textContent.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-");
      el("a", { download: `${name}.${kind.toLowerCase()}`, href: await address(node) }).click();
    };
    return el("button", { onclick, title: `Save as ${kind}` }, kind);
  };
  node.append(el("div", { class: "save" }, button("SVG", svgAddress), button("PNG", pngAddress)));
  return node;
}
