// Reads what a person has typed into a field. The text becomes exactly the value that it spells, or
// else an error that names the field.

/** Number() alone would also take hexadecimal numbers, and read blanks as 0. */
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const INTEGER = /^[+-]?\d+$/;
/** What a number may look like in any country, such as 1.250,5 or 1'250.5. */
const DIGITS_AND_SEPARATORS = /^[+\-−]?[\d,.'\s]+(e[+-]?\d+)?$/i;
const ENDS_LIKE_THOUSANDS = /,\d{3}$/;

/**
 * Returns the field's value as the type that its data-kind names. Without one, the value is a text.
 * @param {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} field
 * @returns {unknown}
 */
export function readField(field) {
  const { name, value } = field;
  const { kind = "text" } = field.dataset;
  // An option comes from the description, and nobody has typed it.
  const isTyped = !(field instanceof HTMLSelectElement);
  if (isTyped && kind !== "text") refuseDecimalComma(name, value.trim());

  switch (kind) {
    case "number":
      return readNumber(name, value.trim());
    case "integer":
      return readInteger(name, value.trim());
    case "boolean":
      return readBoolean(value);
    case "any":
      return readUndeclared(value);
    case "JSON":
      return readJson(name, value);
    default:
      return value;
  }
}

/**
 * Throws if the text is a number with a comma. 1,250 is 1.25 in one country and 1250 in another, so
 * a comma is never interpreted.
 * @param {string} name
 * @param {string} text
 */
function refuseDecimalComma(name, text) {
  const looksLikeNumber = /\d/.test(text) && DIGITS_AND_SEPARATORS.test(text);
  if (!looksLikeNumber || !text.includes(",")) return;

  const fix = suggestWithoutComma(text);
  throw new Error(
    `Nothing was sent: ${name} is "${text}", but a number takes no comma; write ${fix}`,
  );
}

/** @param {string} text */
function suggestWithoutComma(text) {
  const withPoint = text.replaceAll(",", ".");
  if (!DECIMAL.test(withPoint)) return "it with a decimal point, and without thousands separators";
  if (ENDS_LIKE_THOUSANDS.test(text)) return `${withPoint} or ${text.replace(",", "")}`;
  return withPoint;
}

/**
 * @param {string} name
 * @param {string} text
 */
function readNumber(name, text) {
  const number = Number(text);
  if (!DECIMAL.test(text) || !Number.isFinite(number)) {
    throw new Error(`Nothing was sent: ${name} must be a number, not "${text}".`);
  }
  return number;
}

/**
 * An integer that a JavaScript number would round stays a text, which the registry reads exactly.
 * @param {string} name
 * @param {string} text
 */
function readInteger(name, text) {
  if (!INTEGER.test(text)) {
    throw new Error(`Nothing was sent: ${name} must be a whole number, not "${text}".`);
  }
  const number = Number(text);
  return Number.isSafeInteger(number) ? number : text;
}

/**
 * Anything other than "true" and "false" stays a text.
 * @param {string} text
 */
function readBoolean(text) {
  if (text === "true") return true;
  if (text === "false") return false;
  return text;
}

/**
 * Without a declared type, only the plain spelling of a number is one, so that 007 stays a text.
 * @param {string} text
 */
function readUndeclared(text) {
  const number = Number(text);
  if (Number.isFinite(number) && String(number) === text) return number;
  return readBoolean(text);
}

/**
 * @param {string} name
 * @param {string} text
 * @returns {unknown}
 */
function readJson(name, text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`${name} is no JSON: ${error}`);
  }
}
