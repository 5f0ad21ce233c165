// What the tests of pages can call. It runs before a page's own scripts.

var errors = [];
addEventListener("error", (event) => errors.push(event.message));
addEventListener("securitypolicyviolation", (event) => errors.push(event.blockedURI));

var all = (selector) => [...document.querySelectorAll(selector)];
var texts = (selector) => all(selector).map((node) => node.textContent);
var named = (selector, start) => all(selector).find((node) => node.textContent.startsWith(start));
var settled = () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));

var isDrawn = async (file) =>
  decodeURIComponent(location.pathname).endsWith(file) &&
  document.readyState === "complete" &&
  (await settled().then(settled), true);

/** Where a share of the way across and down a node is, once that is in view. */
var spot = async (node, across = 0.5, down = 0.5) => {
  node.scrollIntoView({ block: "center" });
  await settled();
  const { x, y, width, height } = node.getBoundingClientRect();
  return [x + across * width, y + down * height];
};

var tip = () => (tooltip.hidden ? null : [...tooltip.querySelectorAll("b, dt, dd")].map((it) => it.textContent));

var pick = (select, text) => {
  select.selectedIndex = [...select.options].findIndex((option) => option.text === text);
  select.dispatchEvent(new Event("change"));
};

var slide = (value) => {
  all("input[type=range]")[0].value = value;
  all("input[type=range]")[0].dispatchEvent(new Event("input"));
};

/** The words in the saved file of each figure, which must be well-formed and need no stylesheet. */
var savedTexts = () =>
  all(".save").map((buttons) => {
    const text = asSvg(buttons.parentNode);
    const file = new DOMParser().parseFromString(text, "image/svg+xml");
    const isWhole = !file.querySelector("parsererror") && !/var\(|NaN|class=/.test(text);
    const hasMarks = file.querySelectorAll("path, rect").length > 1;
    return isWhole && hasMarks && [...file.querySelectorAll("text")].map((it) => it.textContent).join("");
  });

/** What is wrong with the page, also once each entry of each menu has been chosen. */
var faults = () => {
  const found = [];
  if (document.documentElement.scrollWidth > innerWidth) found.push("it overflows");
  if (all("main img, main script").length !== 2) found.push("it has foreign elements");
  const squeezed = (text) => text.replace(/\s/g, "");
  if (!savedTexts().every((text) => text && squeezed(text).includes(squeezed(document.title))))
    found.push("a saved figure is broken, or does not name its page");
  for (const canvas of all("canvas")) {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    if (new Set(new Uint32Array(data.buffer)).size < 4) found.push("a map is blank");
  }
  for (const select of all("select")) {
    const first = select.selectedOptions[0].text;
    for (const text of [...[...select.options].map((option) => option.text), first]) {
      pick(select, text);
      if (/NaN|undefined|null|false/.test(document.body.innerText.replace(/Summary[^]*/, ""))) found.push(text);
    }
  }
  return found;
};
