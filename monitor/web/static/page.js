"use strict";
// Every page works without this. It only adds what HTML cannot say.

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}

// The address says what is filtered, so on going back the fields must agree with it.
window.addEventListener("pageshow", () => document.querySelectorAll(".filters").forEach((form) => form.reset()));

// A page that is left open on a wall must notice that it has aged.
const stale = document.getElementById("stale");
if (stale) setInterval(() => (stale.hidden &&= Date.now() < 1000 * Number(stale.dataset.after)), 60000);
