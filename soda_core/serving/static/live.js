// Fetches this page again and again, and changes only what differs, so that ticks, focus and scrolling stay.

const MILLISECONDS_BETWEEN_LOOKS = 3000;

function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  const isAlike = shown.cloneNode().isEqualNode(fresh.cloneNode()) && shown.childNodes.length === fresh.childNodes.length;
  if (!isAlike || shown.nodeName === "svg") return shown.replaceWith(fresh);
  const children = [...fresh.childNodes];
  [...shown.childNodes].forEach((child, place) => patch(child, children[place]));
}

// Returns what went wrong, if anything did.
async function refresh() {
  const response = await fetch(location.href);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!response.ok) return page.getElementById("error").textContent;
  const ticked = [...document.querySelectorAll("input:checked")].map((box) => box.value);
  patch(document.querySelector("main"), page.querySelector("main"));
  for (const box of document.querySelectorAll("input")) box.checked = ticked.includes(box.value);
}

async function look() {
  if (!document.hidden) {
    const fault = await refresh().catch(() => "soda-net serve does not answer.");
    const notice = document.getElementById("stale");
    notice.hidden = !fault;
    notice.textContent = fault ? `This page is out of date: ${fault}` : "";
  }
  setTimeout(look, MILLISECONDS_BETWEEN_LOOKS);
}

setTimeout(look, MILLISECONDS_BETWEEN_LOOKS);
