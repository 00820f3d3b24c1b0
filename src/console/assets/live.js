// Keeps a page current: when an event concerns it, the page is fetched again and patched in place.

const EVENT_TYPES = ["registration", "deletion", "state", "run", "order", "reachability"];
const PAUSE_MS = 200;
const RETRY_MS = 2000;
/** A cable that is pulled ends no connection, so silence is checked. */
const CHECK_MS = 5000;

/** @type {EventSource | undefined} */
let stream;
let isStale = false;
let isRefreshing = false;

/** @param {string} id @param {boolean} isShown */
function showBanner(id, isShown) {
  document.getElementById(id)?.toggleAttribute("hidden", !isShown);
}

/** @param {Document} page */
function localiseTimes(page) {
  for (const time of page.querySelectorAll("time")) {
    // Swedish writes dates as ISO 8601 does.
    time.textContent = new Date(time.dateTime).toLocaleString("sv");
  }
}

/**
 * Nodes are kept where they can be, and so are the focus, typed text and a click under way.
 * @param {ChildNode} old @param {ChildNode} fresh
 */
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element && fresh instanceof Element) || old.tagName !== fresh.tagName || old.id !== fresh.id) {
    old.replaceWith(fresh);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "aria-busy") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, place) => (olds[place] ? patch(olds[place], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

async function fetchAndPatch() {
  const address = location.href;
  const reply = await fetch(address, { signal: AbortSignal.timeout(CHECK_MS) });
  if (reply.redirected || reply.status === 404) return location.reload();
  if (!reply.ok) throw new Error(reply.statusText);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  const [selected, shown] = [page, document].map((one) => one.getElementById("main")?.dataset.repository);
  showBanner("switched", selected !== shown);
  if (selected !== shown || address !== location.href) return;
  localiseTimes(page);
  for (const region of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(region.id);
    if (!fresh) return location.reload();
    patch(region, fresh);
  }
}

export async function refresh() {
  isStale = true;
  if (isRefreshing) return;
  isRefreshing = true;
  while (isStale) {
    isStale = false;
    await fetchAndPatch().catch(lose);
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  }
  isRefreshing = false;
}

/** @param {MessageEvent<string>} message */
function onEvent(message) {
  const { skillIri } = JSON.parse(message.data);
  const own = document.getElementById("status")?.dataset.skill;
  if (document.querySelector(`[data-live~="${message.type}"]`) && (!own || own === skillIri)) refresh();
}

function lose() {
  showBanner("offline", true);
  stream?.close();
  const lost = stream;
  setTimeout(() => stream === lost && connect(), RETRY_MS);
}

/** A browser has six connections to a host. Hidden tabs hold none, so that Stop always gets one. */
function connect() {
  stream?.close();
  if (document.hidden) return;
  stream = new EventSource("/api/events");
  stream.onopen = () => {
    showBanner("offline", false);
    refresh();
  };
  // The page is asked for, too, since that shows whether the login has ended.
  stream.onerror = () => {
    lose();
    refresh();
  };
  EVENT_TYPES.forEach((type) => stream?.addEventListener(type, onEvent));
  ["missed", "selection"].forEach((type) => stream?.addEventListener(type, refresh));
}

localiseTimes(document);
if (document.querySelector("[data-live]")) {
  connect();
  document.addEventListener("visibilitychange", connect);
  setInterval(() => {
    if (stream?.readyState === EventSource.OPEN) fetch("/health", { signal: AbortSignal.timeout(CHECK_MS) }).catch(lose);
  }, CHECK_MS);
}
