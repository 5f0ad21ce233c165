// Runs before the report's own scripts, then uses the page as a reader would.

const found = { errors: [] };
addEventListener("error", (event) => found.errors.push(event.message));
addEventListener("securitypolicyviolation", (event) => found.errors.push(event.blockedURI));

function probe() {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((node) => node.textContent);
  const sortBy = (name) =>
    all("#lps th button")
      .find((b) => b.textContent === name)
      .click();
  found.sections = texts("h2");
  found.foreign = all("main img, main script").length - 2;
  found.overflows = document.documentElement.scrollWidth > innerWidth;

  const canvas = document.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  found.colours = new Set(new Uint32Array(data.buffer)).size;
  const { x, y, width, height } = canvas.getBoundingClientRect();
  const middle = { clientX: x + width / 2, clientY: y + height / 2 };
  canvas.dispatchEvent(new PointerEvent("pointermove", middle));
  found.tooltip = texts("#tooltip")[0];
  const slider = document.querySelector("input[type=range]");
  const looks = new Set();
  for (slider.value = 0; !looks.has(-slider.value - 1); slider.stepUp()) {
    slider.dispatchEvent(new Event("input"));
    looks.add(-slider.value - 1).add(canvas.toDataURL());
  }
  found.frames = [...looks].filter((look) => typeof look === "string").length;
  found.scale = texts(".legend > span").find((text) => /^[\d.]+ k?m$/.test(text)) ?? null;

  // Each figure must save as a well-formed file with its title, and with no style to look up.
  const figures = all(".save").map((buttons) => buttons.parentNode);
  found.saved = figures.map((figure) => {
    const text = asSvg(figure);
    const file = new DOMParser().parseFromString(text, "image/svg+xml");
    const isWhole = !file.querySelector("parsererror") && !/var\(|NaN|class=/.test(text);
    return isWhole && file.querySelectorAll("path, rect").length > 1 && file.querySelector("text").textContent;
  });

  for (const option of all("option")) {
    option.selected = true;
    option.closest("select").dispatchEvent(new Event("change"));
  }

  sortBy("lp");
  found.byNumber = texts("#lps td:nth-child(2)");
  sortBy("committed");
  found.busiest = texts("#lps td")[0];
  const search = document.querySelector("input[type=search]");
  search.value = query;
  search.dispatchEvent(new Event("input"));
  found.searched = texts("#lps td:nth-child(2)");
}

addEventListener("load", () => {
  setTimeout(probe, 200);
  setTimeout(() => {
    const textContent = JSON.stringify(found).replaceAll("<", "\\u003c");
    const result = { type: "application/json", id: "found", textContent };
    document.body.append(Object.assign(document.createElement("script"), result));
  }, 400);
});
