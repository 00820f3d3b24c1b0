// Keeps a page current. When an event of the registry concerns the page, the page is fetched again
// and patched in place.
//
// Only elements with an id and data-live are patched. That attribute lists the types of the events
// that concern the element, such as data-live="state run".

/** The events that concern a page if it lists them. */
const EVENT_TYPES = ["registration", "deletion", "state", "run", "order", "reachability"];
/** The events that concern every page: events were lost, or another repository was selected. */
const GLOBAL_EVENT_TYPES = ["missed", "selection"];

const PAUSE_BETWEEN_REFRESHES_MS = 200;
const RECONNECT_DELAY_MS = 2000;
const HEALTH_CHECK_INTERVAL_MS = 5000;
const REQUEST_TIMEOUT_MS = 5000;

/** @type {EventSource | undefined} */
let stream;
/** Whether something has changed since the latest fetch of the page began. */
let isStale = false;
let isRefreshing = false;

/**
 * @param {"offline" | "switched"} id
 * @param {boolean} isShown
 */
function showBanner(id, isShown) {
  document.getElementById(id)?.toggleAttribute("hidden", !isShown);
}

/**
 * Rewrites all times in the reader's time zone.
 * @param {Document} page
 */
function localiseTimes(page) {
  for (const time of page.querySelectorAll("time")) {
    // Swedish writes dates as ISO 8601 does.
    time.textContent = new Date(time.dateTime).toLocaleString("sv");
  }
}

/**
 * Makes a node of the page equal to a freshly fetched one. Nodes are kept where they can be, and
 * with them the focus, typed text and a click that is under way.
 * @param {ChildNode} old
 * @param {ChildNode} fresh
 */
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;

  const areElements = old instanceof Element && fresh instanceof Element;
  if (areElements && old.tagName === fresh.tagName && old.id === fresh.id) {
    patchAttributes(old, fresh);
    patchChildren(old, fresh);
  } else {
    old.replaceWith(fresh);
  }
}

/**
 * @param {Element} old
 * @param {Element} fresh
 */
function patchAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    // actions.js sets aria-busy on a form whose request is under way.
    if (!fresh.hasAttribute(name) && name !== "aria-busy") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

/**
 * Pairs the children by their position.
 * @param {Element} old
 * @param {Element} fresh
 */
function patchChildren(old, fresh) {
  // The lists are copied, because patching moves nodes from one to the other.
  const oldChildren = [...old.childNodes];
  const freshChildren = [...fresh.childNodes];
  for (const [index, freshChild] of freshChildren.entries()) {
    if (index < oldChildren.length) {
      patch(oldChildren[index], freshChild);
    } else {
      old.append(freshChild);
    }
  }
  for (const surplus of oldChildren.slice(freshChildren.length)) {
    surplus.remove();
  }
}

/** @param {Document} page */
function repositoryOf(page) {
  return page.getElementById("main")?.dataset.repository;
}

async function fetchAndPatch() {
  const address = location.href;
  const reply = await fetch(address, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
  // The login has ended, or what the page shows is gone.
  if (reply.redirected || reply.status === 404) {
    location.reload();
    return;
  }
  if (!reply.ok) throw new Error(reply.statusText);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");

  const hasRepositoryChanged = repositoryOf(page) !== repositoryOf(document);
  showBanner("switched", hasRepositoryChanged);
  // Typing in the search field changes the address, and this reply is then out of date.
  if (hasRepositoryChanged || address !== location.href) return;

  localiseTimes(page);
  for (const region of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(region.id);
    if (!fresh) {
      location.reload();
      return;
    }
    patch(region, fresh);
  }
}

/** Brings the page up to date. All calls during one refresh lead to a single further one. */
export async function refresh() {
  isStale = true;
  if (isRefreshing) return;

  isRefreshing = true;
  while (isStale) {
    isStale = false;
    await fetchAndPatch().catch(onConnectionLost);
    await new Promise((resolve) => setTimeout(resolve, PAUSE_BETWEEN_REFRESHES_MS));
  }
  isRefreshing = false;
}

/** @param {MessageEvent<string>} message */
function onEvent(message) {
  const { skillIri } = JSON.parse(message.data);
  const skillOfPage = document.getElementById("status")?.dataset.skill;
  const isAboutAnotherSkill = skillOfPage && skillOfPage !== skillIri;
  const isListed = document.querySelector(`[data-live~="${message.type}"]`) !== null;
  if (isListed && !isAboutAnotherSkill) refresh();
}

function onConnectionLost() {
  showBanner("offline", true);
  stream?.close();
  const lostStream = stream;
  setTimeout(() => {
    // Something else may have connected meanwhile.
    if (stream === lostStream) connect();
  }, RECONNECT_DELAY_MS);
}

/**
 * Opens the stream of events anew. A browser has six connections to a host, so a hidden tab holds
 * none, and a Stop always gets one.
 */
function connect() {
  stream?.close();
  if (document.hidden) return;

  stream = new EventSource("/api/events");
  stream.onopen = () => {
    showBanner("offline", false);
    refresh();
  };
  stream.onerror = () => {
    onConnectionLost();
    // Fetching the page shows whether the login has ended.
    refresh();
  };
  for (const type of EVENT_TYPES) {
    stream.addEventListener(type, onEvent);
  }
  for (const type of GLOBAL_EVENT_TYPES) {
    stream.addEventListener(type, refresh);
  }
}

/** Pulling a cable ends no connection, so a stream that seems open is checked with a request. */
function checkHealth() {
  if (stream?.readyState !== EventSource.OPEN) return;
  fetch("/health", { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) }).catch(onConnectionLost);
}

localiseTimes(document);
if (document.querySelector("[data-live]")) {
  connect();
  document.addEventListener("visibilitychange", connect);
  setInterval(checkHealth, HEALTH_CHECK_INTERVAL_MS);
}
