"use strict";
const body = document.querySelector("#fleet tbody");
const headers = [...document.querySelectorAll("#fleet th[data-key]")];
const tiles = [...document.querySelectorAll(".tile")];
const search = document.getElementById("search");
const order = document.getElementById("order");
const collator = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });
const rows = [...body.rows].map((element, urgency) => ({
  element,
  text: [...element.cells].map((cell) => cell.textContent).join(" ").toLowerCase(),
  keys: { urgency, name: element.querySelector("a").textContent, ...JSON.parse(element.dataset.keys) },
}));

function sort(key, descending) {
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  const known = rows.filter((row) => row.keys[key] !== null);
  known.sort((a, b) => (descending ? -1 : 1) * compare(a.keys[key], b.keys[key]));
  // What is not known goes last in either direction.
  body.replaceChildren(...[...known, ...rows.filter((row) => row.keys[key] === null)].map((row) => row.element));
  for (const header of headers) {
    if (header.dataset.key === key) header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    else header.removeAttribute("aria-sort");
  }
  order.value = key;
}

function filter() {
  const terms = search.value.toLowerCase().split(/\s+/);
  const chosen = tiles.filter((tile) => tile.getAttribute("aria-pressed") === "true").map((tile) => tile.value);
  let shown = 0;
  for (const { element, text } of rows) {
    const wanted = !chosen.length || chosen.includes(element.dataset.condition);
    element.hidden = !(wanted && terms.every((term) => text.includes(term)));
    shown += !element.hidden;
  }
  document.getElementById("shown").textContent = shown < rows.length ? `${shown} of ${rows.length} assets` : "";
  document.getElementById("none").hidden = shown > 0 || !rows.length;
}

const worstFirst = (header) => "descending" in header.dataset;
for (const header of headers) {
  header.querySelector("button").addEventListener("click", () => {
    const now = header.getAttribute("aria-sort");
    sort(header.dataset.key, now ? now === "ascending" : worstFirst(header));
  });
}
order.addEventListener("change", () => {
  sort(order.value, worstFirst(headers.find((header) => header.dataset.key === order.value)));
});
for (const tile of tiles) {
  tile.addEventListener("click", () => {
    tile.setAttribute("aria-pressed", tile.getAttribute("aria-pressed") !== "true");
    filter();
  });
}
search.addEventListener("input", filter);
window.addEventListener("pageshow", filter); // the browser restores the search text on going back
