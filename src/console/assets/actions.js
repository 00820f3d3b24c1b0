// Turns forms into calls of the HTTP API. Nothing is ever sent again by itself.

import { refresh } from "./live.js";
import { typed } from "./values.js";

const MESSAGE_MS = 6000;
/** A browser has six connections to a host. A slow device must not hold all, so that Abort gets one. */
const MOST_CALLS = 3;

/** The oldest first. The registry goes on with a call that is given up here. @type {Set<AbortController>} */
const calls = new Set();

/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Field */

/** @param {"accepted" | "paused" | "fault"} tone @param {string} text */
function tell(tone, text) {
  const message = Object.assign(document.createElement("p"), { className: `notice ${tone}`, textContent: text });
  const dismiss = Object.assign(document.createElement("button"), { className: "quiet", textContent: "Dismiss" });
  dismiss.onclick = () => message.remove();
  message.append(dismiss);
  document.getElementById("messages")?.replaceChildren(message);
  if (tone === "accepted") setTimeout(() => message.remove(), MESSAGE_MS);
}

/** @param {string} method @param {string} route @param {BodyInit} [body] @returns {Promise<Response>} */
async function call(method, route, body) {
  const repository = document.getElementById("main")?.dataset.repository ?? "";
  const headers = { "X-Requested-With": "console", "X-Repository": repository };
  const own = new AbortController();
  if (calls.add(own).size > MOST_CALLS) [...calls][0]?.abort();
  const reply = await fetch(route, { method, body, headers, signal: own.signal })
    .catch(() => {
      throw new Error("No answer has come. The request may have arrived all the same, so look before you repeat it.");
    })
    .finally(() => calls.delete(own));
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({}));
  const caution = problem.mayHaveArrived ? " The command may have arrived, so look at the machine before you repeat it." : "";
  throw new Error(`Failed: ${problem.detail ?? reply.headers.get("X-Cause") ?? reply.statusText}.${caution}`);
}

/** @param {string} route @param {unknown} json */
async function post(route, json) {
  return (await call("POST", route, JSON.stringify(json))).json();
}

/** @param {Element} form @returns {Field[]} */
function fields(form) {
  return [...(/** @type {NodeListOf<Field>} */ (form.querySelectorAll("input, select, textarea")))];
}

/** @param {Element} form @param {string} name */
function field(form, name) {
  return /** @type {HTMLInputElement} */ (form.querySelector(`[name="${name}"]`));
}

/** @param {HTMLFormElement} form @returns {Record<string, any>} */
function values(form) {
  /** @type {Record<string, any>} */
  const all = {};
  for (const one of fields(form).filter(({ value }) => value !== "" || form.hasAttribute("data-keeps-empty"))) {
    const path = [one.dataset.within, one.dataset.step].filter((key) => key !== undefined);
    path.reduce((outer, key) => (outer[key] ??= {}), all)[one.name] = typed(one);
  }
  return all;
}

/** @param {string} command */
function tellAccepted(command) {
  tell("accepted", `The device accepted ${command}. Its state shows when that has happened.`);
}

/** @param {HTMLFormElement} form @param {HTMLButtonElement} button */
async function callApi(form, button) {
  const { api = "", then = "", ask, accepted } = form.dataset;
  if (ask && !confirm(ask)) return;
  if (accepted !== undefined) tell("accepted", `Sending ${button.value}…`);
  const [method = "", route = ""] = api.split(" ");
  const body = JSON.stringify({ ...values(form), ...(button.name && { [button.name]: button.value }) });
  const answer = await (await call(method, route, body)).json().catch(() => null);
  const output = form.querySelector("output");
  if (accepted !== undefined) tellAccepted(button.value);
  if (then === "reload") location.reload();
  if (then.startsWith("/")) location.assign(then);
  if (output && then === "token") output.value = `Copy it now; it is shown once: ${answer.token}`;
  if (output && then === "outputs") {
    const pairs = answer.map((/** @type {{name: string, value: unknown}} */ one) => `${one.name} ${JSON.stringify(one.value)}`);
    output.value = `At ${new Date().toLocaleTimeString("sv")}: ${pairs.join(", ")}`;
  }
}

/** @param {HTMLFormElement} form @param {HTMLButtonElement} button */
async function startWork(form, button) {
  const [skillIri, parameters] = [form.getAttribute("data-skill"), values(form)];
  if (button.value === "run") {
    /** @type {{warnings: string[]}} */
    const { warnings } = await post("/api/runs", { skillIri, parameters });
    const accepted = "The run is accepted, and has not finished. Recent runs shows how it goes.";
    if (warnings.length > 0) tell("paused", `Warning: ${warnings.join("; ")}. ${accepted}`);
    else tell("accepted", accepted);
  } else {
    const list = Object.entries(parameters).map(([name, value]) => ({ name, value }));
    await post("/api/skill-executions", { skillIri, commandTypeIri: "Start", parameters: list });
    tellAccepted("Start");
  }
}

/** @param {HTMLFormElement} form */
async function placeOrder(form) {
  const claims = (/** @type {string} */ list) =>
    [...field(form, list).querySelectorAll(".claim")]
      .map((row) => fields(row).map(({ value }) => value.trim()))
      .filter(([property, , value]) => property || value)
      .map(([property, operator, value]) => {
        if (!property || !value) throw new Error("Each row needs both a property and a value.");
        return { property, operator, value };
      });
  const { customer, quantity, processType, inputType, outputType } = values(form);
  const [file] = field(form, "requirement").files ?? [];
  const requirement = { has: claims("has"), mustHave: claims("mustHave"), processType, inputType, outputType };
  const body = new FormData();
  body.append("order", JSON.stringify({ customer: customer && { name: customer }, quantity, ...(file ? {} : { requirement }) }));
  if (file) body.append("requirement", file);
  for (const attachment of field(form, "files").files ?? []) body.append("file", attachment);
  location.assign(`/console/orders/${(await (await call("POST", "/api/orders", body)).json()).id}`);
}

/** What is stored is the bytes that were checked. @param {HTMLFormElement} form */
async function checkDocument(form) {
  const [file] = field(form, "file").files ?? [];
  const bytes = await (file ?? new Blob([field(form, "text").value])).arrayBuffer();
  const body = new Blob([bytes], { type: file ? "" : "text/plain; charset=utf-8" });
  const page = new DOMParser().parseFromString(await (await call("POST", "/console/register", body)).text(), "text/html");
  document.getElementById("preview")?.replaceChildren(...page.body.childNodes);
  const store = async () => location.assign(`/console/documents/${(await (await call("POST", "/api/documents", body)).json()).id}`);
  document.getElementById("confirm")?.addEventListener("click", () => perform(form, store));
}

/** A second click while the first is under way counts only for Stop and its like. @param {HTMLFormElement} form @param {() => Promise<void>} action */
async function perform(form, action) {
  if (!form.hasAttribute("data-urgent")) {
    if (form.hasAttribute("aria-busy")) return;
    if (document.getElementById("switched")?.hidden === false) return tell("fault", "Nothing was sent: this page is about another repository.");
  }
  form.setAttribute("aria-busy", "true");
  document.getElementById("messages")?.replaceChildren();
  await action().catch((error) => tell("fault", error.message));
  if (document.querySelector("[data-live]")) refresh();
  form.removeAttribute("aria-busy");
}

/** @type {Record<string, typeof callApi>} */
const ACTIONS = { work: startWork, order: placeOrder, register: checkDocument };

document.addEventListener("submit", (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  const action = form.hasAttribute("data-api") ? callApi : ACTIONS[form.getAttribute("id") ?? ""];
  if (!action) return;
  event.preventDefault();
  perform(form, () => action(form, /** @type {HTMLButtonElement} */ (event.submitter)));
});

document.addEventListener("click", (event) => {
  const button = /** @type {Element} */ (event.target).closest("button");
  // The second half of a double click must not start a second run, or hit what has taken the button's place.
  if (button?.form && event.detail > 1 && !button.form.hasAttribute("data-urgent")) event.preventDefault();
  if (button?.hasAttribute("data-more") && button.previousElementSibling) {
    const row = /** @type {Element} */ (button.previousElementSibling.cloneNode(true));
    fields(row).forEach((one, place) => (one.value = place === 1 ? "=" : ""));
    button.before(row);
    fields(row)[0]?.focus();
  }
  if (button?.id === "theme") {
    const isDark = (document.documentElement.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "")) === "dark";
    localStorage.theme = document.documentElement.dataset.theme = isDark ? "light" : "dark";
  }
});

document.addEventListener("keydown", (event) => {
  const target = /** @type {Element} */ (event.target);
  // Neither Enter in a field nor a key that is held down may move a machine.
  if (event.key === "Enter" && (target.matches("#work :is(input, select)") || (event.repeat && target.matches("button")))) event.preventDefault();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && target.closest("#query")) target.closest("form")?.requestSubmit();
  const search = /** @type {HTMLElement | null} */ (document.querySelector("input[type=search]"));
  if (event.key === "/" && search && target !== search) {
    event.preventDefault();
    search.focus();
  }
});

const search = document.querySelector("form[data-search]");
search?.addEventListener("input", () => {
  history.replaceState(null, "", `?${new URLSearchParams(fields(search).map(({ name, value }) => [name, value]))}`);
  refresh();
});

const register = /** @type {HTMLFormElement | null} */ (document.getElementById("register"));
if (register) {
  const [file, text] = [field(register, "file"), field(register, "text")];
  const check = () => {
    text.value = "";
    register.requestSubmit();
  };
  file.addEventListener("change", check);
  text.addEventListener("input", () => {
    file.value = "";
    document.getElementById("confirm")?.remove();
  });
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    if (event.dataTransfer.files.length > 1) return tell("fault", "Drop one file at a time, or register a folder with skillgraph register.");
    file.files = event.dataTransfer.files;
    check();
  });
}

if (localStorage.theme) document.documentElement.dataset.theme = localStorage.theme;
const top = document.querySelector(".top");
if (top) new ResizeObserver(() => document.documentElement.style.setProperty("--top", `${top.clientHeight}px`)).observe(top);
