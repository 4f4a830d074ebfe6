"use strict";
// A monitor that has stopped cannot rewrite this page, so the page must notice by itself.
const stale = document.getElementById("stale");
function checkAge() {
  if (stale) stale.hidden = Date.now() < 1000 * Number(stale.dataset.after);
}
checkAge();
setInterval(checkAge, 60000);
