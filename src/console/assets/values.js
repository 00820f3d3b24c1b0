// Reads what a person has typed into a field. It becomes the value that it spells, or is refused by name.

/** Number() alone would also take hexadecimal numbers, and read blanks as 0. */
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const INTEGER = /^[+-]?\d+$/;
const DIGITS_AND_SEPARATORS = /^[+\-−]?[\d,.'\s]+(e[+-]?\d+)?$/i;

/** 1,250 is 1.25 in one country and 1250 in another, so a comma is never interpreted. @param {string} name @param {string} text */
function refuseDecimalComma(name, text) {
  if (!text.includes(",") || !/\d/.test(text) || !DIGITS_AND_SEPARATORS.test(text)) return;
  let fix = text.replaceAll(",", ".");
  if (!DECIMAL.test(fix)) fix = "it with a decimal point, and without thousands separators";
  else if (/,\d{3}$/.test(text)) fix += ` or ${text.replace(",", "")}`;
  throw new Error(`Nothing was sent: ${name} is "${text}", but a number takes no comma; write ${fix}`);
}

/** @param {string} name @param {string} text @returns {number} */
function readNumber(name, text) {
  if (DECIMAL.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new Error(`Nothing was sent: ${name} must be a number, not "${text}".`);
}

/** One that a JavaScript number would round goes as text, which the registry reads exactly. @param {string} name @param {string} text */
function readInteger(name, text) {
  if (!INTEGER.test(text)) throw new Error(`Nothing was sent: ${name} must be a whole number, not "${text}".`);
  return Number.isSafeInteger(Number(text)) ? Number(text) : text;
}

/** @param {string} text */
function readTruth(text) {
  return ["true", "false"].includes(text) ? text === "true" : text;
}

/** Without a declared type, only the plain spelling of a number is one, so that 007 stays a text. @param {string} text */
function readUndeclared(text) {
  const number = Number(text);
  return Number.isFinite(number) && String(number) === text ? number : readTruth(text);
}

/** @param {string} name @param {string} text @returns {unknown} */
function readJson(name, text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`${name} is no JSON: ${error}`);
  }
}

/** @param {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} field @returns {unknown} */
export function typed(field) {
  const { name, value } = field;
  const { kind = "text" } = field.dataset;
  // An option comes from the description, and nobody has typed it.
  if (kind !== "text" && !(field instanceof HTMLSelectElement)) refuseDecimalComma(name, value.trim());
  switch (kind) {
    case "number":
      return readNumber(name, value.trim());
    case "integer":
      return readInteger(name, value.trim());
    case "boolean":
      return readTruth(value);
    case "any":
      return readUndeclared(value);
    case "JSON":
      return readJson(name, value);
    default:
      return value;
  }
}
