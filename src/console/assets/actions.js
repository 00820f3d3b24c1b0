// Turns the console's forms into calls of the HTTP API. Nothing is ever sent again by itself.
//
// The forms with the ids "work", "order" and "register" have a function of their own. Any other
// form says in its attributes what it does:
//
//   data-api="METHOD /route"  sends the fields there, as a JSON object
//   data-ask="Sure?"          asks the person first
//   data-then="..."           what follows: "reload", a "/path" to go to, "token" or "outputs"
//   data-accepted             reports that the device has accepted the button's command
//   data-urgent               is for Stop and its like, which are never held back
//   data-keeps-empty          sends empty fields too
//
// A field with data-within or data-step goes into a nested object of that name.

import { refresh } from "./live.js";
import { readField } from "./values.js";

/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Field */

/** How long a message of success stays. A warning or an error stays until it is dismissed. */
const MESSAGE_MS = 6000;

/** A browser has six connections to a host. Calls to a slow device must leave one for an Abort. */
const MAX_OPEN_CALLS = 3;

/**
 * The calls that wait for their reply, the oldest first.
 * @type {Set<AbortController>}
 */
const openCalls = new Set();

// Messages

/**
 * Shows a message in place of the previous one.
 * @param {"accepted" | "paused" | "fault"} tone
 * @param {string} text
 */
function showMessage(tone, text) {
  const message = document.createElement("p");
  message.className = `notice ${tone}`;
  message.textContent = text;

  const dismiss = document.createElement("button");
  dismiss.className = "quiet";
  dismiss.textContent = "Dismiss";
  dismiss.onclick = () => message.remove();
  message.append(dismiss);

  document.getElementById("messages")?.replaceChildren(message);
  if (tone === "accepted") {
    setTimeout(() => message.remove(), MESSAGE_MS);
  }
}

/** @param {string} command */
function showCommandAccepted(command) {
  const text = `The device accepted ${command}. Its state shows when that has happened.`;
  showMessage("accepted", text);
}

// Calls of the API

/**
 * Sends a request. If it fails, the error's message is meant for the person.
 * @param {string} method
 * @param {string} route
 * @param {BodyInit} [body]
 * @returns {Promise<Response>}
 */
async function call(method, route, body) {
  const repository = document.getElementById("main")?.dataset.repository ?? "";
  const headers = { "X-Requested-With": "console", "X-Repository": repository };

  const controller = new AbortController();
  openCalls.add(controller);
  if (openCalls.size > MAX_OPEN_CALLS) {
    // This only frees the connection. The registry goes on with the call.
    const [oldest] = openCalls;
    oldest?.abort();
  }

  let reply;
  try {
    reply = await fetch(route, { method, body, headers, signal: controller.signal });
  } catch {
    throw new Error(
      "No answer has come. The request may have arrived all the same, so look before you repeat it.",
    );
  } finally {
    openCalls.delete(controller);
  }
  if (!reply.ok) {
    throw new Error(await describeRefusal(reply));
  }
  return reply;
}

/** @param {Response} reply */
async function describeRefusal(reply) {
  const problem = await reply.json().catch(() => ({}));
  const reason = problem.detail ?? reply.headers.get("X-Cause") ?? reply.statusText;
  const caution = problem.mayHaveArrived
    ? " The command may have arrived, so look at the machine before you repeat it."
    : "";
  return `Failed: ${reason}.${caution}`;
}

/**
 * Posts the body, and returns the JSON of the reply.
 * @param {string} route
 * @param {BodyInit} body
 */
async function post(route, body) {
  const reply = await call("POST", route, body);
  return reply.json();
}

// Reading forms

/**
 * @param {Element} container
 * @returns {Field[]}
 */
function fieldsIn(container) {
  /** @type {NodeListOf<Field>} */
  const fields = container.querySelectorAll("input, select, textarea");
  return [...fields];
}

/**
 * @param {Element} form
 * @param {string} name
 */
function fieldNamed(form, name) {
  return /** @type {HTMLInputElement} */ (form.querySelector(`[name="${name}"]`));
}

/**
 * Returns the values of a form's fields by their names.
 * @param {HTMLFormElement} form
 * @returns {Record<string, any>}
 */
function readForm(form) {
  /** @type {Record<string, any>} */
  const values = {};
  for (const field of fieldsIn(form)) {
    if (field.value === "" && !form.hasAttribute("data-keeps-empty")) continue;

    let container = values;
    for (const key of [field.dataset.within, field.dataset.step]) {
      if (key === undefined) continue;
      container[key] ??= {};
      container = container[key];
    }
    container[field.name] = readField(field);
  }
  return values;
}

// What the forms do

/**
 * Submits a form that has data-api. A button with a name adds its value to the fields.
 * @param {HTMLFormElement} form
 * @param {HTMLButtonElement} button
 */
async function submitToApi(form, button) {
  const { api = "", then = "", ask, accepted } = form.dataset;
  if (ask && !confirm(ask)) return;

  const isCommand = accepted !== undefined;
  if (isCommand) showMessage("accepted", `Sending ${button.value}…`);

  const [method = "", route = ""] = api.split(" ");
  const values = readForm(form);
  if (button.name) values[button.name] = button.value;
  const reply = await call(method, route, JSON.stringify(values));
  const answer = await reply.json().catch(() => null);

  if (isCommand) showCommandAccepted(button.value);
  followUp(form, then, answer);
}

/**
 * Does what a form's data-then asks for.
 * @param {HTMLFormElement} form
 * @param {string} then
 * @param {any} answer The JSON of the reply.
 */
function followUp(form, then, answer) {
  const output = form.querySelector("output");
  if (then === "reload") {
    location.reload();
  } else if (then.startsWith("/")) {
    location.assign(then);
  } else if (then === "token" && output) {
    output.value = `Copy it now; it is shown once: ${answer.token}`;
  } else if (then === "outputs" && output) {
    output.value = describeOutputs(answer);
  }
}

/** @param {{name: string, value: unknown}[]} outputs */
function describeOutputs(outputs) {
  const pairs = outputs.map(({ name, value }) => `${name} ${JSON.stringify(value)}`);
  // Swedish writes times as ISO 8601 does.
  return `At ${new Date().toLocaleTimeString("sv")}: ${pairs.join(", ")}`;
}

/**
 * Starts a skill with the form's parameters: as a whole run, or with the Start command alone.
 * @param {HTMLFormElement} form
 * @param {HTMLButtonElement} button
 */
async function startWork(form, button) {
  // A parameter called "dataset" would hide form.dataset.
  const skillIri = form.getAttribute("data-skill");
  const parameters = readForm(form);
  if (button.value === "run") {
    await startRun(skillIri, parameters);
  } else {
    await sendStart(skillIri, parameters);
  }
}

/**
 * @param {string | null} skillIri
 * @param {Record<string, unknown>} parameters
 */
async function startRun(skillIri, parameters) {
  /** @type {{warnings: string[]}} */
  const { warnings } = await post("/api/runs", JSON.stringify({ skillIri, parameters }));
  const accepted = "The run is accepted, and has not finished. Recent runs shows how it goes.";
  if (warnings.length > 0) {
    showMessage("paused", `Warning: ${warnings.join("; ")}. ${accepted}`);
  } else {
    showMessage("accepted", accepted);
  }
}

/**
 * @param {string | null} skillIri
 * @param {Record<string, unknown>} values
 */
async function sendStart(skillIri, values) {
  const parameters = Object.entries(values).map(([name, value]) => ({ name, value }));
  const execution = { skillIri, commandTypeIri: "Start", parameters };
  await post("/api/skill-executions", JSON.stringify(execution));
  showCommandAccepted("Start");
}

/**
 * Places an order, and goes to its page. A file with a requirement outranks the form's rows.
 * @param {HTMLFormElement} form
 */
async function placeOrder(form) {
  const { customer, quantity, processType, inputType, outputType } = readForm(form);
  const [requirementFile] = fieldNamed(form, "requirement").files ?? [];
  const requirement = {
    has: readConditions(fieldNamed(form, "has")),
    mustHave: readConditions(fieldNamed(form, "mustHave")),
    processType,
    inputType,
    outputType,
  };
  // JSON.stringify leaves out what is undefined.
  const order = {
    customer: customer ? { name: customer } : undefined,
    quantity,
    requirement: requirementFile ? undefined : requirement,
  };

  const body = new FormData();
  body.append("order", JSON.stringify(order));
  if (requirementFile) body.append("requirement", requirementFile);
  for (const attachment of fieldNamed(form, "files").files ?? []) {
    body.append("file", attachment);
  }
  const { id } = await post("/api/orders", body);
  location.assign(`/console/orders/${id}`);
}

/**
 * Reads the rows of a property, an operator and a value. Empty rows are left out.
 * @param {Element} fieldset
 */
function readConditions(fieldset) {
  const conditions = [];
  for (const row of fieldset.querySelectorAll(".claim")) {
    const [property, operator, value] = fieldsIn(row).map((field) => field.value.trim());
    if (!property && !value) continue;
    if (!property || !value) throw new Error("Each row needs both a property and a value.");
    conditions.push({ property, operator, value });
  }
  return conditions;
}

/**
 * Shows the preview of a description, with a button that registers it.
 * @param {HTMLFormElement} form
 */
async function previewDocument(form) {
  const [file] = fieldNamed(form, "file").files ?? [];
  const source = file ?? new Blob([fieldNamed(form, "text").value]);
  // The bytes are copied, so that what is stored is what was checked, even if the file changes.
  const bytes = await source.arrayBuffer();
  const body = new Blob([bytes], { type: file ? "" : "text/plain; charset=utf-8" });

  const reply = await call("POST", "/console/register", body);
  const preview = new DOMParser().parseFromString(await reply.text(), "text/html");
  document.getElementById("preview")?.replaceChildren(...preview.body.childNodes);
  document.getElementById("confirm")?.addEventListener("click", () => {
    perform(form, () => registerDocument(body));
  });
}

/** @param {Blob} body */
async function registerDocument(body) {
  const { id } = await post("/api/documents", body);
  location.assign(`/console/documents/${id}`);
}

/**
 * Runs a form's action, and shows its error. Unless the form is urgent, nothing is sent while its
 * last action is under way, or once another repository has been selected.
 * @param {HTMLFormElement} form
 * @param {() => Promise<void>} action
 */
async function perform(form, action) {
  if (!form.hasAttribute("data-urgent")) {
    if (form.hasAttribute("aria-busy")) return;
    const hasRepositoryChanged = document.getElementById("switched")?.hidden === false;
    if (hasRepositoryChanged) {
      showMessage("fault", "Nothing was sent: this page is about another repository.");
      return;
    }
  }

  form.setAttribute("aria-busy", "true");
  document.getElementById("messages")?.replaceChildren();
  await action().catch((error) => showMessage("fault", error.message));
  if (document.querySelector("[data-live]")) refresh();
  form.removeAttribute("aria-busy");
}

// Events on every page

/** @type {Record<string, typeof submitToApi>} */
const ACTIONS_BY_FORM_ID = { work: startWork, order: placeOrder, register: previewDocument };

/** @param {SubmitEvent} event */
function onSubmit(event) {
  const form = /** @type {HTMLFormElement} */ (event.target);
  const button = /** @type {HTMLButtonElement} */ (event.submitter);
  // A field called "id" would hide form.id.
  const id = form.getAttribute("id") ?? "";
  const action = form.hasAttribute("data-api") ? submitToApi : ACTIONS_BY_FORM_ID[id];
  // The browser itself submits the other forms, such as the login.
  if (!action) return;

  event.preventDefault();
  perform(form, () => action(form, button));
}

/** @param {MouseEvent} event */
function onClick(event) {
  const button = /** @type {Element} */ (event.target).closest("button");
  if (!button) return;

  // The second half of a double click must not start a second run, or hit what has taken the
  // button's place.
  const isRepeatedClick = event.detail > 1;
  if (isRepeatedClick && button.form && !button.form.hasAttribute("data-urgent")) {
    event.preventDefault();
  }
  if (button.hasAttribute("data-more")) addConditionRow(button);
  if (button.id === "theme") toggleTheme();
}

/**
 * Adds an empty copy of the row above the button.
 * @param {HTMLButtonElement} button
 */
function addConditionRow(button) {
  const lastRow = button.previousElementSibling;
  if (!lastRow) return;

  const row = /** @type {Element} */ (lastRow.cloneNode(true));
  const [property, operator, value] = fieldsIn(row);
  property.value = "";
  operator.value = "=";
  value.value = "";
  button.before(row);
  property.focus();
}

function toggleTheme() {
  const systemTheme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const current = document.documentElement.dataset.theme ?? systemTheme;
  const next = current === "dark" ? "light" : "dark";
  document.documentElement.dataset.theme = next;
  localStorage.theme = next;
}

/** @param {KeyboardEvent} event */
function onKeyDown(event) {
  const target = /** @type {Element} */ (event.target);
  if (event.key === "Enter") {
    // Neither Enter in a field nor a key that is held down may move a machine.
    const isInParameterField = target.matches("#work :is(input, select)");
    const isHeldOnButton = event.repeat && target.matches("button");
    if (isInParameterField || isHeldOnButton) event.preventDefault();

    const hasModifier = event.ctrlKey || event.metaKey;
    if (hasModifier && target.closest("#query")) target.closest("form")?.requestSubmit();
  } else if (event.key === "/") {
    /** @type {HTMLElement | null} */
    const search = document.querySelector("input[type=search]");
    if (search && target !== search) {
      event.preventDefault();
      search.focus();
    }
  }
}

// Setting up

/**
 * Searches while the person types: the address gets the form's fields, and the page is refreshed.
 * @param {Element} form
 */
function setUpSearch(form) {
  form.addEventListener("input", () => {
    const query = new URLSearchParams(fieldsIn(form).map(({ name, value }) => [name, value]));
    history.replaceState(null, "", `?${query}`);
    refresh();
  });
}

/**
 * The form takes either a file or pasted text. A file is checked as soon as it is chosen or
 * dropped.
 * @param {HTMLFormElement} form
 */
function setUpRegistration(form) {
  const file = fieldNamed(form, "file");
  const text = fieldNamed(form, "text");
  const checkFile = () => {
    text.value = "";
    form.requestSubmit();
  };

  file.addEventListener("change", checkFile);
  text.addEventListener("input", () => {
    file.value = "";
    // The preview is no longer about what the form holds.
    document.getElementById("confirm")?.remove();
  });
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    const dropped = event.dataTransfer?.files;
    if (!dropped?.length) return;
    event.preventDefault();
    if (dropped.length > 1) {
      showMessage(
        "fault",
        "Drop one file at a time, or register a folder with skillgraph register.",
      );
      return;
    }
    file.files = dropped;
    checkFile();
  });
}

/**
 * Keeps the CSS variable --top at the height of the top bar, so that the status bar sticks below
 * it.
 * @param {Element} topBar
 */
function trackHeight(topBar) {
  const observer = new ResizeObserver(() => {
    document.documentElement.style.setProperty("--top", `${topBar.clientHeight}px`);
  });
  observer.observe(topBar);
}

function setUpPage() {
  document.addEventListener("submit", onSubmit);
  document.addEventListener("click", onClick);
  document.addEventListener("keydown", onKeyDown);

  const searchForm = document.querySelector("form[data-search]");
  if (searchForm) setUpSearch(searchForm);

  const registerForm = /** @type {HTMLFormElement | null} */ (document.getElementById("register"));
  if (registerForm) setUpRegistration(registerForm);

  if (localStorage.theme) document.documentElement.dataset.theme = localStorage.theme;

  const topBar = document.querySelector(".top");
  if (topBar) trackHeight(topBar);
}

setUpPage();
