// Refreshing in place: htmx swaps the regions, and this keeps what the reader was doing in them.
const poller = document.getElementById("poller");
const offline = document.getElementById("offline");
const pageTitle = document.title.slice(titlePrefix().length);
const FOCUSABLE = "a, button, input:not([type=hidden]), select, summary, [tabindex]";
let lastAnswer = new Date();

function titlePrefix() {
  const { title } = document.getElementById("badge").dataset;
  return title ? `${title} | ` : "";
}

export const refresh = () => document.body.dispatchEvent(new Event("refresh"));

document.addEventListener("visibilitychange", () => document.hidden || refresh());

document.addEventListener("htmx:configRequest", ({ detail }) => {
  // A hidden tab needs only its badge, for the title. Filters change the address, so it is read each time.
  if (detail.elt === poller && "wholePage" in poller.dataset && !document.hidden) {
    detail.path = location.pathname + location.search;
  }
  for (const [name, value] of [...detail.formData]) {
    if (detail.verb === "get" && value === "") detail.formData.delete(name);
  }
});

// What a control is, which outlives the element: tiles change places as their urgency changes.
const identity = (control) =>
  [control.tagName, control.getAttribute("href"), control.form?.getAttribute("action"), control.ariaLabel].join();
const twins = (region, control) =>
  [...region.querySelectorAll(FOCUSABLE)].filter((other) => identity(other) === identity(control));

const restorers = [];

document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
  const { id } = detail.target;
  const focused = detail.target.contains(document.activeElement) ? document.activeElement : null;
  const place = focused && twins(detail.target, focused).indexOf(focused);
  const scrolled = [...detail.target.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  const opened = new Map([...detail.target.querySelectorAll("details[id]")].map((menu) => [menu.id, menu.open]));
  restorers.push(() => {
    const region = document.getElementById(id);
    region.querySelectorAll("details[id]").forEach((menu) => (menu.open = opened.get(menu.id) ?? menu.open));
    region.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = scrolled[index] ?? 0));
    if (focused) twins(region, focused)[place]?.focus({ preventScroll: true });
  });
});

document.addEventListener("htmx:beforeSwap", () => {
  const { scrollX, scrollY } = window;
  restorers.push(() => queueMicrotask(() => scrollTo(scrollX, scrollY)));
});

document.addEventListener("htmx:afterRequest", ({ detail }) => {
  restorers.splice(0).forEach((restore) => restore());
  document.title = titlePrefix() + pageTitle;
  document.querySelector("link[rel=icon]").href = document.getElementById("badge").dataset.icon;
  if (detail.successful) {
    lastAnswer = new Date();
    showOffline(false);
  }
});

function showOffline(lost) {
  offline.hidden = !lost;
  offline.querySelector("span").textContent = lastAnswer.toLocaleTimeString();
  document.body.classList.toggle("offline", lost);
}

document.addEventListener("htmx:sendError", () => showOffline(true));
document.addEventListener("htmx:timeout", () => showOffline(true));
document.addEventListener("htmx:responseError", ({ detail }) => {
  if (detail.xhr.status >= 500) showOffline(true);
  // What the page showed is gone or no longer ours to see, and the server's own page says which.
  else location.reload();
});

// The page has gained a region, as an account does with its first reading, or lost one that would now stand frozen.
const regions = [...document.querySelectorAll("[hx-swap-oob]")].map(({ id }) => id);
document.addEventListener("htmx:afterRequest", ({ detail: { xhr, successful } }) => {
  const isPage = successful && xhr.responseText.includes("<main");
  if (isPage && !regions.every((id) => xhr.responseText.includes(`id="${id}"`))) location.reload();
});
document.addEventListener("htmx:oobErrorNoTarget", () => location.reload());
